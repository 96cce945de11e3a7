import type { FastifyReply } from 'fastify';
import { withoutSecondFactor } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { SessionIssuer } from '../sessions/session-issuer.js';
import type { Actions, Outcome, Visit } from './signed-in-pages.js';

export const SIGN_IN_AGAIN: Outcome = { route: '/login?again&continue=%2Faccount' };

/** For actions that change how the user signs in. A browser that was left open must not be enough to take over the account. */
export function afterRecentSignIn(actions: Actions): Actions {
  return Object.fromEntries(
    Object.entries(actions).map(([name, act]) => [
      name,
      (visit: Visit, target: string) =>
        visit.isRecent ? act(visit, target) : Promise.resolve(SIGN_IN_AGAIN),
    ]),
  );
}

/** Keeps this one browser signed in after a change that signed the user out everywhere. `user` is as that change left them. */
export function staySignedIn(
  sessions: SessionIssuer,
  reply: FastifyReply,
  { session, authentication }: Visit,
  user: User,
): Promise<void> {
  return sessions.renew(
    reply,
    session,
    user,
    user.hasSecondFactor ? authentication : withoutSecondFactor(authentication),
  );
}
