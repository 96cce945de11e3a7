/** Marks a token that was asked for one declared resource. Even a guard that checks no audience must then refuse it. */
export const RESOURCE_CLAIM = 'uaa_resource';

/** The form in which resource indicators are compared. Nothing unless it is absolute and has no fragment (RFC 8707 §2). */
export function canonicalResource(uri: string): string | undefined {
  return URL.canParse(uri) && /^[!-~]+$/.test(uri) && !uri.includes('#')
    ? new URL(uri).href.replace(/\/$/, '')
    : undefined;
}

/** Why user info refuses a token that was asked, or exchanged, for certain services. */
export const FOR_OTHER_SERVICES = 'The token was issued for other services alone';
