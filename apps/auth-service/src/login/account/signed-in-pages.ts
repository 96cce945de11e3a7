import { Parameters, sendJson } from '@nest-uaa/platform';
import { accessDenied, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { Administrators } from '../../identity/accounts/administrators.js';
import { ADMIN_ROLE, authoritiesOf, type User } from '../../identity/users/user.js';
import { type Actor, userActor } from '../../infra/events/audit-event.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase, translatable } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { Pages, reasonOf, type View } from '../pages/pages.js';
import { FormTokens, staleForm } from '../sessions/form-tokens.js';
import { LoginDetour, onTheWayTo } from '../sessions/login-detour.js';
import type { SignedIn } from '../sessions/session.js';
import { Sessions } from '../sessions/sessions.js';

/** One request of a signed-in user to the console or the account page. */
export interface Visit extends SignedIn {
  readonly actor: Actor;
  readonly parameters: Parameters;
  /** For the view: the form that has just been refused, and should keep what was typed. */
  readonly refusedAction?: string | undefined;
}

export interface Outcome {
  readonly notice?: Phrase | string | undefined;
  /** A new client secret, to be shown this once. */
  readonly secret?: string | null;
  /** New recovery codes, likewise. */
  readonly codes?: readonly string[];
  /** Where to go next, in place of this page: one of our routes, or an address elsewhere. */
  readonly route?: string;
  readonly address?: string;
  /** To be saved as a file of this name, in place of this page. */
  readonly download?: { readonly name: string; readonly content: object };
}

export interface SignedInPage {
  readonly template: string;
  readonly role?: string;
  readonly view: (visit: Visit) => Promise<View>;
  /** By the `action` field of the form that was posted. `target` is the row whose button was pressed. */
  readonly actions?: Readonly<Record<string, (visit: Visit, target: string) => Promise<Outcome>>>;
}

/** What these pages share: the sign-in, the role, the CSRF token, and how the result of a form is shown. */
@Injectable()
export class SignedInPages {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly sessions: Sessions,
    private readonly detour: LoginDetour,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
    private readonly administrators: Administrators,
  ) {}

  async serve(reply: FastifyReply, page: SignedInPage): Promise<void> {
    const { request } = reply;
    const here = request.url.slice(this.settings.contextPath.length);
    const signedIn = await this.sessions.current(request);
    if (!signedIn) {
      this.detour.begin(reply, here);
      return;
    }
    const { user, session } = signedIn;
    if (!hasRole(user, page)) {
      this.sendNoAccess(reply, user, page, here);
      return;
    }

    const actor: Actor = {
      ...userActor(user, request.ip),
      assertEntitled: async (transaction) =>
        assertRole(await this.sessions.hold(transaction, signedIn), page),
      ...(authoritiesOf(user).includes(ADMIN_ROLE) && {
        assertAcceptable: (transaction) => this.administrators.assertOneRemains(transaction, user),
      }),
    };
    const visit = { ...signedIn, actor, parameters: Parameters.of(request) };
    const outcome = request.method === 'POST' ? await this.act(request, visit, page) : {};
    const isRefused = outcome instanceof OAuthError;
    if (!isRefused && this.sendInPlaceOfPage(reply, outcome, here)) return;
    const view = {
      ...(await page.view({
        ...visit,
        refusedAction: isRefused ? visit.parameters.get('action') : undefined,
      })),
      ...(isRefused ? { error: reasonOf(outcome) } : outcome),
      wide: true,
      me: user.username,
      base: this.urls.link(''),
      logout: this.urls.link('/logout'),
      here: this.urls.link(here),
      csrf: this.forms.create(session.formKey, { form: 'manage' }),
    };
    this.pages.send(isRefused ? reply.headers(outcome.headers) : reply, page.template, view, {
      status: isRefused ? outcome.status : 200,
    });
  }

  private sendNoAccess(reply: FastifyReply, user: User, { role }: SignedInPage, here: string): void {
    const view = {
      title: phrase('noAccess.title'),
      me: user.username,
      role,
      account: this.urls.link('/account'),
      login: this.urls.link(onTheWayTo('/login?again', here)),
    };
    this.pages.send(reply, 'no-access', view, { status: 403 });
  }

  /** Whether the outcome had an answer of its own. */
  private sendInPlaceOfPage(reply: FastifyReply, outcome: Outcome, here: string): boolean {
    const { route, address, codes, download } = outcome;
    const location = route ? this.urls.link(route) : address;
    if (location) {
      void reply.redirect(location, 303);
    } else if (codes) {
      const next = this.urls.link(here);
      this.pages.send(reply, 'recovery-codes', { title: phrase('recoveryCodes.title'), codes, next });
    } else if (download) {
      void reply.header('content-disposition', `attachment; filename="${download.name}"`);
      sendJson(reply, JSON.stringify(download.content, null, 2));
    } else {
      return false;
    }
    return true;
  }

  private async act(
    request: FastifyRequest,
    visit: Visit,
    { actions = {} }: SignedInPage,
  ): Promise<Outcome | OAuthError> {
    if (this.forms.read(request, visit.session.formKey)?.form !== 'manage') throw staleForm();
    const name = visit.parameters.require('action');
    const action = Object.hasOwn(actions, name) ? actions[name] : undefined;
    if (!action) throw invalidRequest('This page has no such action');
    try {
      return await action(visit, visit.parameters.get('target') ?? '');
    } catch (error) {
      // Someone who has just lost their sign-in or role is not shown the page either.
      if (error instanceof OAuthError && error.status < 500 && error.status !== 403) return error;
      throw error;
    }
  }
}

function hasRole(user: User, { role }: SignedInPage): boolean {
  return !role || authoritiesOf(user).includes(role);
}

function assertRole(user: User, page: SignedInPage): void {
  if (!hasRole(user, page)) throw accessDenied(`This page needs the role ${page.role ?? ''}`);
}

export function assertConfirmed(form: Parameters): void {
  if (form.get('confirm') === undefined) throw translatable(invalidRequest, 'form.tickBox');
}

/** The outcome of work that only needs to be confirmed. */
export async function done(work: Promise<unknown>, notice: Phrase | string): Promise<Outcome> {
  await work;
  return { notice };
}
