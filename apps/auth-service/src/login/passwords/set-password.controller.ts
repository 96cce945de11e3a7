import { Parameters } from '@nest-uaa/platform';
import { Clock, invalidRequest, type OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { byPassword, isMultiFactor } from '../../identity/users/authentication.js';
import { hasPassword, type User } from '../../identity/users/user.js';
import { phrase, translatable } from '../../infra/messages/phrase.js';
import { noteDestination, noteOwnLocale } from '../languages/wishes.js';
import { LinkActions, PASSWORD_LINKS } from '../links/link-actions.js';
import { LinkPages, type OpenedLink } from '../links/link-pages.js';
import { deadLink, type Link, type LinkKind, LinkStore } from '../links/link.store.js';
import { PageController } from '../pages/page-controller.js';
import { Pages, refusalOf } from '../pages/pages.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import { expiredForm, FormTokens } from '../sessions/form-tokens.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { Sessions } from '../sessions/sessions.js';
import { SignInSteps } from '../steps/sign-in-steps.js';
import { UserAuthenticator } from './user-authenticator.js';

/** The pages that a mailed link opens. Only their forms change anything. */
@PageController()
export class LinksController {
  constructor(
    private readonly links: LinkStore,
    private readonly actions: LinkActions,
    private readonly linkPages: LinkPages,
    private readonly steps: SignInSteps,
    private readonly authenticator: UserAuthenticator,
    private readonly profiles: ProfileStore,
    private readonly sessions: Sessions,
    private readonly cookies: BrowserCookies,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly mail: MailQueue,
    private readonly pages: Pages,
    private readonly clock: Clock,
  ) {}

  @Get('set-password')
  async passwordPage(@Res() reply: FastifyReply): Promise<void> {
    const link = await this.open(reply, PASSWORD_LINKS);
    if (link) this.linkPages.askForPassword(reply, link);
  }

  @Post('set-password')
  async setPassword(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const link = await this.open(reply, PASSWORD_LINKS);
    if (!link) return;
    try {
      this.assertOwnForm(request);
      const chosen = await this.actions.choosePassword(link, Parameters.of(request).get('password'));
      const { user, destination, authentication = byPassword(this.clock.now()) } = link;
      // Otherwise whoever reads their mail could lock them out, and sign them out everywhere.
      if (user.hasSecondFactor && !isMultiFactor(authentication.methods))
        await this.steps.beforePassword(reply, { user, authentication, chosenPassword: chosen }, destination);
      else await this.goOn(reply, await this.actions.setPassword(chosen, request.ip), link, destination);
    } catch (error) {
      this.linkPages.askForPassword(reply, link, refusalOf(error));
    }
  }

  @Get('verify-email')
  async verifyPage(@Res() reply: FastifyReply): Promise<void> {
    const link = await this.open(reply, ['verify-email']);
    if (!link) return;
    const isSignedIn = await this.isSignedInFor(reply.request, link);
    if (isSignedIn || hasPassword(link.user)) this.linkPages.askToVerify(reply, link, !isSignedIn);
    else this.detour.begin(reply, `/verify-email?token=${link.secret}`, { again: true });
  }

  /** The link alone is not enough, or a click by the owner of the address would vouch for a stranger's account. */
  @Post('verify-email')
  async verify(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const link = await this.open(reply, ['verify-email']);
    if (!link) return;
    const isSignedIn = await this.isSignedInFor(request, link);
    try {
      this.assertOwnForm(request);
      const origin = {
        address: request.ip,
        socket: request.socket,
        browser: this.cookies.get(request, 'uaa_browser'),
      };
      if (
        !isSignedIn &&
        !(await this.authenticator.confirms(link.user, Parameters.of(request).get('password') ?? '', origin))
      )
        throw translatable(invalidRequest, 'password.wrong');
      const user = await this.actions.verifyEmail(link, request.ip);
      const destination = link.destination ?? '/account';
      if (isSignedIn) this.detour.finish(reply, destination);
      else await this.goOn(reply, user, link, destination);
    } catch (error) {
      this.linkPages.askToVerify(reply, link, !isSignedIn, refusalOf(error));
    }
  }

  /** A mailed link is worth a password, and no more. */
  private goOn(reply: FastifyReply, user: User, link: Link, destination: string | undefined): Promise<void> {
    const authentication = link.authentication ?? byPassword(this.clock.now());
    return this.steps.after(reply, { user, authentication }, destination, { how: 'after a link' });
  }

  /** Nothing for a dead link, whose page is then sent. */
  private async open(
    reply: FastifyReply,
    kinds: readonly LinkKind[],
  ): Promise<(Link & OpenedLink) | undefined> {
    const { request } = reply;
    const secret =
      Parameters.of(request).get('token') ?? this.forms.fromVisitor(request, 'link')?.about ?? '';
    const link = await this.links.find(secret, kinds);
    if (!link) {
      this.sayDead(reply, deadLink());
      return undefined;
    }
    noteDestination(request, link.destination);
    noteOwnLocale(request, (await this.profiles.of(link.user)).locale);
    return { ...link, secret };
  }

  private sayDead(reply: FastifyReply, refusal: OAuthError): void {
    const destination = this.detour.destination(reply.request);
    const view = {
      title: phrase('links.deadTitle'),
      login: this.detour.link('/login', destination),
      forgotPassword: this.mail.isOn && this.detour.link('/forgot-password', destination),
    };
    this.pages.sendForm(reply, 'dead-link', view, refusal);
  }

  private assertOwnForm(request: FastifyRequest): void {
    if (!this.forms.fromVisitor(request, 'link')) throw expiredForm();
  }

  private async isSignedInFor(request: FastifyRequest, { user }: Link): Promise<boolean> {
    return (await this.sessions.current(request))?.user.id === user.id;
  }
}
