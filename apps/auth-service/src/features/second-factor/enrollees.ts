import { Parameters } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { type Actor, userActor } from '../../infra/events/actor.js';
import { noteDestination } from '../../login/languages/wishes.js';
import { LoginDetour, ownRoute } from '../../login/sessions/login-detour.js';
import { isRecent } from '../../login/sessions/session.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { type PendingSignIn, PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { FactorKinds, FOR_FACTOR } from './factor-kinds.js';

/** A user who may add a factor now. */
export interface Enrollee extends PendingSignIn {
  readonly actor: Actor;
  /** The route that the user goes on to afterwards. */
  readonly destination: string | undefined;
  readonly isRequired: boolean;
  /** A pending sign-in has no session yet. */
  readonly sessionId?: string;
}

/** Decides who may add a factor. */
@Injectable()
export class Enrollees {
  constructor(
    private readonly sessions: Sessions,
    private readonly pending: PendingSignIns,
    private readonly kinds: FactorKinds,
    private readonly detour: LoginDetour,
    private readonly clock: Clock,
  ) {}

  /** That is a user with a pending sign-in and no factor yet, or one whose session is recent. */
  async of(request: FastifyRequest): Promise<Enrollee | undefined> {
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

  /** The user then comes back to `page`, or goes to their destination, which sends them here if it needs a factor. */
  askToSignIn(reply: FastifyReply, page: string): void {
    const onward = destinationOf(reply.request);
    const route =
      onward === undefined || this.kinds.leadsToEnrolment(onward)
        ? (onward ?? page)
        : `${onward}${onward.includes('?') ? '&' : '?'}${FOR_FACTOR}`;
    this.detour.begin(reply, route, { again: true });
  }
}

function destinationOf(request: FastifyRequest): string | undefined {
  const route = Parameters.of(request).get('continue');
  noteDestination(request, route);
  return ownRoute(route);
}
