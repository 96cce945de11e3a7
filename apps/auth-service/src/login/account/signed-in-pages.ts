import { Parameters, sendJson } from '@nest-uaa/platform';
import { accessDenied, Clock, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Administrators } from '../../identity/accounts/administrators.js';
import { ADMIN_ROLE, authoritiesOf, type User } from '../../identity/users/user.js';
import { type Actor, userActor } from '../../infra/events/actor.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase, translatable } from '../../infra/messages/phrase.js';
import { Pages, reasonOf, type View } from '../pages/pages.js';
import { FormTokens, staleForm } from '../sessions/form-tokens.js';
import { LoginDetour, onTheWayTo } from '../sessions/login-detour.js';
import { isRecent, type SignedIn } from '../sessions/session.js';
import { Sessions } from '../sessions/sessions.js';

/** One request of a signed-in user to the console or the account page. */
export interface Visit extends SignedIn {
  readonly actor: Actor;
  readonly parameters: Parameters;
  /** Whether the user signed in recently enough to change how the account is signed in to or recovered. */
  readonly isRecent: boolean;
  /** The action that was just refused. Its form should keep what was typed. */
  readonly refusedAction?: string | undefined;
}

/** What an action wants to have shown. */
export interface Outcome {
  readonly notice?: Phrase | string | undefined;
  /** A new client secret, which is shown only this once. */
  readonly secret?: string | null;
  /** Another page to show in place of this one. Its view also gets `next`, the address of this page. */
  readonly page?: { readonly template: string; readonly view: View };
  /** Where to go next, in place of this page: one of our routes, or an address elsewhere. */
  readonly route?: string;
  readonly address?: string;
  /** A JSON file to send in place of this page. */
  readonly download?: { readonly name: string; readonly content: object };
}

/** A page's handlers, by the `action` field of the posted form. `target` names the row whose button was pressed. */
export type Actions = Readonly<Record<string, (visit: Visit, target: string) => Promise<Outcome>>>;

export interface SignedInPage {
  readonly template: string;
  readonly role?: string;
  readonly view: (visit: Visit) => Promise<View>;
  readonly actions?: Actions;
}

/** Serves the account page and the console: it checks the session, the role and the CSRF token, and shows what a form did. */
@Injectable()
export class SignedInPages {
  constructor(
    private readonly sessions: Sessions,
    private readonly detour: LoginDetour,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
    private readonly administrators: Administrators,
    private readonly clock: Clock,
  ) {}

  async serve(reply: FastifyReply, page: SignedInPage): Promise<void> {
    const { request } = reply;
    const here = this.urls.routeOf(request);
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
        assertRole(await this.sessions.lock(transaction, signedIn), page),
      ...(authoritiesOf(user).includes(ADMIN_ROLE) && {
        assertAcceptable: (transaction) => this.administrators.assertOneRemains(transaction, user),
      }),
    };
    const visit = {
      ...signedIn,
      actor,
      parameters: Parameters.of(request),
      isRecent: isRecent(signedIn, this.clock.now()),
    };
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

  /** Returns false if the outcome is to be shown on the page itself. */
  private sendInPlaceOfPage(reply: FastifyReply, outcome: Outcome, here: string): boolean {
    const { route, address, page, download } = outcome;
    const location = route ? this.urls.link(route) : address;
    if (location) {
      void reply.redirect(location, 303);
    } else if (page) {
      this.pages.send(reply, page.template, { ...page.view, next: this.urls.link(here) });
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
      // A 403 means that the user has just lost their session or role, so they must not see the page either.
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

/** Waits for the work, and then shows the notice. */
export async function done(work: Promise<unknown>, notice: Phrase | string): Promise<Outcome> {
  await work;
  return { notice };
}
