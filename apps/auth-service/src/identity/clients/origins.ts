export const ORIGIN_FORM =
  'must be an origin, such as https://app.example, https://*.example.com or capacitor://localhost';

/** A host name has at most 253 characters (RFC 1035 §2.3.4). */
const MAX_ORIGIN_LENGTH = 300;

/** The origin as a browser sends it, or undefined for an address that no page can have. */
export function originOf(address: string): string | undefined {
  if (!URL.canParse(address)) return undefined;
  const { protocol, host } = new URL(address);
  return /^(\*\.(?=[^.]+\.[^.]|localhost\b))?[^*%]+$/.test(host)
    ? `${protocol}//${host}`.toLowerCase()
    : undefined;
}

export function isOrigin(address: string): boolean {
  return originOf(address) !== undefined;
}

/** The origin itself, and each wildcard such as `https://*.example.com` that would allow it. */
export function patternsFor(origin: string): string[] {
  if (origin.length > MAX_ORIGIN_LENGTH) return [];
  const [, scheme = '', host = ''] = /^([^/]+\/\/)([^/*]+)$/.exec(origin.toLowerCase()) ?? [];
  const labels = host.split('.');
  return labels.map(
    (_label, index) => scheme + (index === 0 ? host : ['*', ...labels.slice(index)].join('.')),
  );
}
