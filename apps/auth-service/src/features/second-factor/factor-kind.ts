import type { OAuthError } from '@nest-uaa/protocol';
import type { FastifyRequest } from 'fastify';
import type { User } from '../../identity/users/user.js';
import type { Phrase } from '../../infra/messages/phrase.js';
import type { PendingSignIn } from '../../login/steps/pending-sign-ins.js';

export interface PromptVisit {
  readonly request: FastifyRequest;
  /** Whether the user has a factor of this kind. */
  readonly hasOne: boolean;
  /** The address that the page's forms post to. */
  readonly action: string;
  /** The route at which the user starts the sign-in again. */
  readonly restart: string;
}

/** What a kind adds to the page that asks for a second factor. */
export interface FactorPrompt {
  /** Values for the kind's template, which it names `second-factor.forms.NN-NAME`. */
  readonly values?: object;
  /** Content-Security-Policy directives for the kind's script. */
  readonly policy?: string | undefined;
  /** Texts for the field that also takes recovery codes. With a label, that field comes first on the page. */
  readonly codeField?: { readonly label?: Phrase; readonly hint: Phrase } | undefined;
}

/** For a kind whose proof is a code that the user types. Such a code also works as `otp` at the token endpoint. */
export interface TypedCodes {
  /** Whether the text has the form of these codes. Any other text is taken for a recovery code. */
  fits(typed: string): boolean;
  /** Returns false for a code that is wrong or used. The caller limits the guesses. */
  spend(user: User, typed: string): Promise<boolean>;
  wrongCode(): OAuthError;
}

/** Implement this to add a kind of second factor. Its page for adding one uses `Enrollees` and `Enrolment`. */
export abstract class FactorKind {
  /** It is stored with each factor, and has 16 characters at most. */
  abstract readonly name: string;
  abstract readonly label: Phrase;
  /** The page for adding one, and the text of a link to it. */
  abstract readonly enrolment: { readonly route: string; readonly label: Phrase };
  /** A user has one factor of this kind at most, so a new one replaces it. */
  abstract readonly isSingle?: boolean;
  /** The key of the message for a user who has added too many. */
  abstract readonly tooMany?: string;
  /** The name of a value for templates, which is true for a user who has a factor of this kind. */
  abstract readonly flag?: string;
  abstract readonly codes?: TypedCodes;

  /** Whether this browser can add one now. */
  abstract isOffered(request: FastifyRequest): boolean;

  abstract prompt(visit: PromptVisit): FactorPrompt;

  /** Checks the kind's own form, and returns the method for `amr`. It returns nothing if another form was posted. */
  abstract verify?(request: FastifyRequest, pending: PendingSignIn): Promise<string | undefined>;
}
