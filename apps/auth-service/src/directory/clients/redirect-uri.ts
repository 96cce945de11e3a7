import { invalidGrant, invalidRequest } from '@nest-uaa/protocol';
import type { Client } from './client.js';

export type ResponseMode = 'query' | 'fragment';

const LOOPBACK_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\])):\d{1,5}(?=[/?]|$)/;
const RUNS_IN_THE_PAGE = /^(javascript|data|vbscript|file|blob):/i;
const RESPONSE_PARAMETERS = [
  'code',
  'state',
  'iss',
  'error',
  'error_description',
  'access_token',
  'id_token',
];

/** Absolute, without a fragment (RFC 6749 §3.1.2), and not a script in disguise. */
export function isUsableRedirectUri(uri: string): boolean {
  return URL.canParse(uri) && !/[\s#\\\p{Cc}]/u.test(uri) && !RUNS_IN_THE_PAGE.test(uri);
}

/** The same text, except that a native app's loopback port may vary (RFC 8252 §7.3). */
export function isRegisteredUri(uri: string, registered: readonly string[]): boolean {
  const withoutPort = (each: string): string => each.replace(LOOPBACK_PORT, '$1');
  return isUsableRedirectUri(uri) && registered.some((each) => withoutPort(each) === withoutPort(uri));
}

/** A private scheme, or a loopback port of the request's own choosing. */
export function isOpenToAnyApp(uri: string, registered: readonly string[]): boolean {
  const { protocol, origin } = new URL(uri);
  return (
    !/^https?:$/.test(protocol) ||
    !registered.some((each) => URL.canParse(each) && new URL(each).origin === origin)
  );
}

/** A code sent there could be read on its way (RFC 9700 §2.6). */
export function isUnencrypted(uri: string): boolean {
  const url = URL.canParse(uri) ? new URL(uri) : undefined;
  return url?.protocol === 'http:' && !/^(127(\.\d+){3}|\[::1\]|localhost)$/.test(url.hostname);
}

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

export function withParameters(
  uri: string,
  mode: ResponseMode,
  parameters: Readonly<Record<string, string | number | undefined>>,
): string {
  const pairs = Object.entries(parameters).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
  );
  // A header takes ASCII only.
  const { href } = new URL(uri);
  if (pairs.length === 0) return href;
  const joiner = href.includes('?') ? '&' : '?';
  return href + (mode === 'fragment' ? '#' : joiner) + pairs.join('&');
}
