import type { Parameters } from '@nest-uaa/platform';
import { accessDenied, invalidRequest, TOKEN_EXCHANGE_GRANT, unauthorizedClient } from '@nest-uaa/protocol';
import { DEFAULT_GRANT_TYPES } from '../../identity/clients/client-fields.js';
import {
  type AuthenticatedClient,
  type Client,
  GRANTS_BARRED_WHEN_STRICT,
} from '../../identity/clients/client.js';
import { badClientCredentials } from './presented-credentials.js';

const CREDENTIALS = [
  'client_secret',
  'client_assertion',
  'code',
  'code_verifier',
  'device_code',
  'password',
  'refresh_token',
  'subject_token',
  'token',
];
/** RFC 8707 §2 and RFC 8693 §2.1. */
const REPEATABLE = ['resource', 'audience'];

const SERVICE_GRANTS = ['client_credentials', TOKEN_EXCHANGE_GRANT];

export function assertMayUseGrant(client: Client, grantType: string): void {
  if (!client.grantTypes.includes(grantType)) throw unauthorizedClient('Unauthorized grant type');
  if (client.profile === 'strict' && GRANTS_BARRED_WHEN_STRICT.includes(grantType)) {
    throw unauthorizedClient(`The strict profile does not allow the ${grantType} grant`);
  }
}

/** Spring tolerated what RFC 6749 §2.3.1 and §3.2 forbid; the strict profile does not. */
export function assertWellFormedIfStrict(client: Client, parameters: Parameters): void {
  if (client.profile !== 'strict') return;
  const exposed = CREDENTIALS.find((name) => parameters.isInUrl(name));
  if (exposed) throw invalidRequest(`The strict profile does not allow ${exposed} in the URL`);
  if (parameters.hasRepeats(REPEATABLE))
    throw invalidRequest('The strict profile does not allow a parameter twice');
}

/** `rule` lists `authenticated`, `nobody`, client ids or `authority:NAME` entries. */
export function assertAccess(
  rule: readonly string[],
  { client, isConfidential }: AuthenticatedClient,
  action: string,
): void {
  if (!isConfidential) throw badClientCredentials('Basic', `A client without a secret may not ${action}`);
  // Anyone can register such a client.
  if (client.isSelfRegistered) throw accessDenied(`A client that has registered itself may not ${action}`);
  if (rule.includes('nobody') || !(rule.includes('authenticated') || isNamedIn(rule, client))) {
    throw accessDenied(`This client may not ${action}`);
  }
}

function isNamedIn(rule: readonly string[], { clientId, authorities }: Client): boolean {
  return rule.includes(clientId) || authorities.some((name) => rule.includes(`authority:${name}`));
}

/**
 * A `strict` client that signs users in, and is no service besides. It may check only its own tokens (RFC 7662 §4),
 * unless `rule` names it.
 */
export function checksOwnTokensOnly(rule: readonly string[], client: Client): boolean {
  const { profile, grantTypes, redirectUris } = client;
  // The default grants are of no use without a redirect URI, so such a client is there to check tokens.
  const signsUsersIn =
    redirectUris.length > 0 || grantTypes.some((type) => !DEFAULT_GRANT_TYPES.includes(type));
  return (
    profile === 'strict' &&
    signsUsersIn &&
    !grantTypes.some((type) => SERVICE_GRANTS.includes(type)) &&
    !isNamedIn(rule, client)
  );
}
