import { invalidGrant, invalidRequest } from '@nest-uaa/protocol';
import type { Client } from './client.js';
import { isRegisteredUri, isUsableRedirectUri } from './redirect-uri.js';

const LOCALHOST_PORT = /^(http:\/\/localhost):\d{1,5}(?=[/?]|$)/;
const RESPONSE_PARAMETERS = [
  'code',
  'state',
  'iss',
  'error',
  'error_description',
  'access_token',
  'id_token',
];

/** Where the answer goes. A failure here is shown to the user, and never redirected (RFC 6749 §4.1.2.1). */
export function resolveRedirectUri(client: Client, requested: string | undefined): string {
  const { redirectUris: registered } = client;
  if (!client.grantTypes.some((type) => type === 'authorization_code' || type === 'implicit')) {
    throw invalidGrant('A redirect_uri can only be used by implicit or authorization_code grant types.');
  }
  if (registered.length === 0)
    throw invalidRequest('At least one redirect_uri must be registered with the client.');
  const uri = requested ?? (registered.length === 1 ? registered[0] : undefined);
  if (uri === undefined)
    throw invalidRequest('redirect_uri is required, because the client has more than one.');
  if (isRegisteredUri(uri, registered) || (client.profile === 'spring' && onlyAddsQuery(uri, registered)))
    return uri;
  // Agents publish one address at localhost, and listen on whichever port is free.
  if (client.isSelfRegistered && isRegisteredUri(uri, registered, LOCALHOST_PORT)) return uri;
  throw invalidGrant('Invalid redirect uri does not match one of the registered values.');
}

/** Spring lets a client add parameters of its own. They must not shadow a registered one, or one of ours. */
function onlyAddsQuery(uri: string, registered: readonly string[]): boolean {
  if (!isUsableRedirectUri(uri)) return false;
  const [base, sent] = splitQuery(uri);
  return registered.some((each) => {
    const [eachBase, required] = splitQuery(each);
    const isUnchanged = (name: string): boolean =>
      JSON.stringify(sent.getAll(name)) === JSON.stringify(required.getAll(name));
    return (
      isRegisteredUri(base, [eachBase]) && [...required.keys(), ...RESPONSE_PARAMETERS].every(isUnchanged)
    );
  });
}

function splitQuery(uri: string): [string, URLSearchParams] {
  const [base = '', ...query] = uri.split('?');
  return [base, new URLSearchParams(`?${query.join('?')}`)];
}
