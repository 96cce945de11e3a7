import type { Parameters } from '@nest-uaa/platform';
import { accessDenied, invalidRequest, unauthorizedClient } from '@nest-uaa/protocol';
import {
  type AuthenticatedClient,
  type Client,
  GRANTS_BARRED_WHEN_STRICT,
} from '../../directory/clients/client.js';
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

/** `rule` holds `authenticated`, `nobody`, client ids or `authority:NAME` entries. */
export function assertAccess(
  rule: readonly string[],
  { client, isConfidential }: AuthenticatedClient,
  action: string,
): void {
  if (!isConfidential) throw badClientCredentials('Basic', `A client without a secret may not ${action}`);
  // Anyone can be such a client.
  if (client.isSelfRegistered) throw accessDenied(`A client that has registered itself may not ${action}`);
  const names = ['authenticated', client.clientId, ...client.authorities.map((name) => `authority:${name}`)];
  if (rule.includes('nobody') || !rule.some((entry) => names.includes(entry))) {
    throw accessDenied(`This client may not ${action}`);
  }
}
