import type { Parameters } from '@nest-uaa/platform';
import type { FastifyReply } from 'fastify';
import type { Client } from '../../identity/clients/client.js';
import type { User } from '../../identity/users/user.js';
import type { Implementations } from '../../infra/nest/implementations.js';
import type { Proof } from './pending-sign-ins.js';

export interface BrowserSignIn {
  readonly proof: Proof;
  readonly destination: string | undefined;
  /** The link that verifies the user's address has just been sent. */
  readonly hasSentVerification: boolean;
}

/** A grant that identifies the user at the token endpoint, such as the password grant. */
export interface DirectSignIn {
  readonly user: User;
  /** What the user has proved so far, as in `amr`. */
  readonly methods: readonly string[];
  readonly client: Client;
  readonly parameters: Parameters;
  readonly address: string;
}

/**
 * Implement this to ask users for something between their first proof and their session. A step with a page of its own
 * calls `PendingSignIns.begin` and redirects there. That page calls `SignInSteps.after`, which asks all steps again.
 * Add a `SignInRule` too if existing sessions and refresh tokens must not work without the step.
 */
export abstract class SignInStep {
  /** Lower numbers come first. A verified email is 100, a second factor 200, a new password 300, and adding a factor 400. */
  abstract readonly order: number;

  /** Sends a page or a redirect and returns true, unless the step needs nothing from this user. */
  abstract ask(reply: FastifyReply, signIn: BrowserSignIn): Promise<boolean>;

  /**
   * A grant has no pages, so this reads the request's parameters or throws. It returns all methods proved by then.
   * Grants skip a step that lacks this.
   */
  abstract checkGrant?(signIn: DirectSignIn): Promise<readonly string[]>;
}

export function stepsInOrder(implementations: Implementations): SignInStep[] {
  return implementations.of(SignInStep).toSorted((first, second) => first.order - second.order);
}
