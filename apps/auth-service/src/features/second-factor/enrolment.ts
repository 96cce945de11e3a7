import { Parameters } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { withSecondFactor } from '../../identity/users/authentication.js';
import { type Actor, userActor } from '../../infra/events/audit-event.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { noteDestination } from '../../login/languages/wishes.js';
import { Pages } from '../../login/pages/pages.js';
import { LoginDetour, onTheWayTo, ownRoute } from '../../login/sessions/login-detour.js';
import { isRecent } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { type PendingSignIn, PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import type { NewFactor } from './factor.store.js';
import { FactorsService } from './factors.service.js';

/** Marks a route that will send its visitor to add a factor. */
const FOR_FACTOR = 'for_factor';

/** Someone who may add a factor now. */
export interface Enrollee extends PendingSignIn {
  readonly actor: Actor;
  /** Present when they were on their way somewhere, and cannot go on without a factor. */
  readonly destination: string | undefined;
  readonly isRequired: boolean;
  /** Absent in the middle of a sign-in. */
  readonly sessionId?: string;
}

/** What adding an app and adding a passkey have in common. */
@Injectable()
export class Enrolment {
  constructor(
    private readonly sessions: Sessions,
    private readonly pending: PendingSignIns,
    private readonly steps: SignInSteps,
    private readonly factors: FactorsService,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  /** Someone in the middle of a sign-in who has no factor yet, or who has signed in lately with all that they have. */
  async enrolleeOf(request: FastifyRequest): Promise<Enrollee | undefined> {
    const destination = destinationOf(request);
    const pending = await this.pending.current(request);
    if (pending?.user.isEnabled && !pending.user.hasSecondFactor)
      return {
        ...pending,
        actor: userActor(pending.user, request.ip),
        destination,
        isRequired: true,
      };
    const signedIn = await this.sessions.current(request);
    if (!signedIn) return undefined;
    const { user, session, authentication } = signedIn;
    if (!isRecent(signedIn, this.clock.now()) && !(await this.pending.allowsFirstFactor(request, user)))
      return undefined;
    const actor = this.sessions.actorOf(signedIn, request.ip);
    const isRequired = destination !== undefined && !user.hasSecondFactor;
    return {
      user,
      authentication,
      sessionId: session.id,
      formKey: session.formKey,
      actor,
      destination,
      isRequired,
    };
  }

  /** They come back to `page`, unless they were only here on their way to an app, which will see what is missing. */
  askToSignIn(reply: FastifyReply, page: string): void {
    const onward = destinationOf(reply.request);
    const route =
      onward === undefined || leadsToEnrolment(onward)
        ? (onward ?? page)
        : `${onward}${onward.includes('?') ? '&' : '?'}${FOR_FACTOR}`;
    this.detour.begin(reply, route, { again: true });
  }

  /** What both pages show. */
  viewOf({ user, destination, isRequired }: Enrollee, page: string): object {
    return {
      username: user.username,
      isRequired,
      action: this.urls.link(onTheWayTo(page, destination)),
      login: isRequired && this.urls.link(onTheWayTo('/login?again', destination)),
      back: !isRequired && this.urls.link('/account'),
    };
  }

  /** Showing a first factor counts as a step, so the sign-in goes on from here. */
  async finish(reply: FastifyReply, enrollee: Enrollee, factor: NewFactor, method: string): Promise<void> {
    const { actor, user: before, authentication: shown, isRequired } = enrollee;
    const { user, codes } = await this.factors.add(actor, before, factor, enrollee.sessionId);
    const destination = enrollee.destination ?? (isRequired ? undefined : '/account');
    // It keeps its time, since a factor that was just made does not prove who is there.
    const authentication = before.hasSecondFactor
      ? shown
      : { ...shown, methods: withSecondFactor(shown.methods, method) };
    const next = this.urls.link(destination ?? '/');
    const showCodes = (): void =>
      this.pages.send(reply, 'recovery-codes', { title: phrase('recoveryCodes.title'), codes, next });
    await this.steps.after(reply, { user, authentication }, destination, {
      how: 'after adding a factor',
      lastPage: codes.length > 0 ? showCodes : undefined,
    });
  }
}

export function leadsToEnrolment(route: string): boolean {
  return (
    /^\/account\/(totp|passkey)\b/.test(route) || new URLSearchParams(route.split('?')[1]).has(FOR_FACTOR)
  );
}

function destinationOf(request: FastifyRequest): string | undefined {
  const route = Parameters.of(request).get('continue');
  noteDestination(request, route);
  return ownRoute(route);
}
