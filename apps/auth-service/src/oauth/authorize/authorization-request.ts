import type { CurrentClient } from '../../identity/clients/client.js';
import type { Resource } from '../../identity/resources/resource.js';
import type { ClaimsRequest } from './claims-request.js';

const PROMPTS = ['none', 'login', 'consent', 'select_account'];

/** The parameters that survive a visit to the login or consent page. */
export const LASTING_PARAMETERS = [
  'response_type',
  'client_id',
  'redirect_uri',
  'scope',
  'state',
  'response_mode',
  'nonce',
  'code_challenge',
  'code_challenge_method',
  'dpop_jkt',
  'ui_locales',
  'acr_values',
  'claims',
  'resource',
];

/** These are dropped on the way to those pages, because the visit itself meets them. */
export const PASSING_PARAMETERS = ['prompt', 'max_age', 'id_token_hint'];

/** Takes the place of `id_token_hint` on the way back from the login page, where another user may have signed in. */
export const HINTED_USER = 'hinted_user';

/** Takes the place of `max_age` and `prompt=login` there, because a federated login may turn out to be an old one. */
export const LOGIN_AFTER = 'login_after';

/** Where an answer can safely be sent. */
export interface ResponseTarget {
  readonly client: CurrentClient;
  readonly redirectUri: string;
  readonly mode: 'query' | 'fragment' | 'form_post';
  readonly state: string | undefined;
}

export interface Pushed {
  readonly uri: string;
  /** When a browser first brought it. */
  readonly openedAt: number;
  readonly isResumed: boolean;
}

export interface AuthorizationRequest extends ResponseTarget {
  readonly grantType: string;
  readonly scope: readonly string[];
  readonly resource: Resource | undefined;
  readonly claims: ClaimsRequest | undefined;
  /** Its code is protected by the ID token's nonce, and not by PKCE. */
  readonly reliesOnNonce: boolean;
  readonly prompts: readonly string[];
  /** Where a user who is not signed in is sent. */
  readonly loginPage: string;
  readonly maxAgeSeconds: number | undefined;
  /** The earliest login time that is acceptable, in a request that has been to the login page. */
  readonly loginAfter: number | undefined;
  /** The client has asked for it in `acr_values` or `claims`, or is registered that way. */
  readonly needsSecondFactor: boolean;
  /** The user whom `id_token_hint` or `claims` names. */
  readonly wantedSubject: string | undefined;
  /** The same, in a request that has been to the login page. */
  readonly hintedSubject: string | undefined;
  readonly lasting: Readonly<Record<string, string>>;
  readonly pushed?: Pushed | undefined;
}

/** `create` is from Initiating User Registration via OpenID Connect §4. */
export function supportedPrompts(registrationRoute: string | undefined): string[] {
  return registrationRoute ? [...PROMPTS, 'create'] : PROMPTS;
}
