export const WEB_ADDRESS_FORM = 'must be an http:// or https:// address without credentials or a fragment';

const LOOPBACK_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\])):\d{1,5}(?=[/?]|$)/;
const RUNS_IN_THE_PAGE = /^(javascript|data|vbscript|file|blob):/i;

/** Absolute, without a fragment (RFC 6749 §3.1.2), and not a script in disguise. */
export function isUsableRedirectUri(uri: string): boolean {
  return URL.canParse(uri) && !/[\s#\\\p{Cc}]/u.test(uri) && !RUNS_IN_THE_PAGE.test(uri);
}

export function isWebAddress(uri: string): boolean {
  return isUsableRedirectUri(uri) && /^https?:\/\/[^/?@]+([/?]|$)/i.test(uri);
}

export function isOnLoopback(uri: string): boolean {
  return (
    /^https?:/i.test(uri) &&
    URL.canParse(uri) &&
    /^(127(\.\d+){3}|\[::1\]|localhost)$/.test(new URL(uri).hostname)
  );
}

/** The part of a redirect URI that a user is shown. */
export function placeOf(uri: string): string {
  const { protocol, host } = new URL(uri);
  return /^https?:$/.test(protocol) ? host : protocol + (host && `//${host}`);
}

/** The text must be the same, except that a native app's loopback port may vary (RFC 8252 §7.3). */
export function isRegisteredUri(
  uri: string,
  registered: readonly string[],
  freePort = LOOPBACK_PORT,
): boolean {
  const withoutPort = (each: string): string => each.replace(freePort, '$1');
  return isUsableRedirectUri(uri) && registered.some((each) => withoutPort(each) === withoutPort(uri));
}

/** Any app on the device can listen at a private scheme, or at a loopback port that the request chose. */
export function isOpenToAnyApp(uri: string, registered: readonly string[]): boolean {
  const { protocol, origin } = new URL(uri);
  return (
    !/^https?:$/.test(protocol) ||
    !registered.some((each) => URL.canParse(each) && new URL(each).origin === origin)
  );
}

/** A code sent there could be read on its way (RFC 9700 §2.6). */
export function isUnencrypted(uri: string): boolean {
  return URL.canParse(uri) && new URL(uri).protocol === 'http:' && !isOnLoopback(uri);
}

export function withParameters(
  uri: string,
  mode: 'query' | 'fragment',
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
