import { featureClaims } from './feature-claims.js';

/** The scopes of OpenID Connect Core §5.4 and §11. A client can sign users in without them. */
export const OPTIONAL_OPENID_SCOPES: readonly string[] = [
  'profile',
  'email',
  'address',
  'phone',
  'offline_access',
];

const OPENID_SCOPES = ['openid', ...OPTIONAL_OPENID_SCOPES];

/** Whether the scope only asks who the user is, and opens no API. */
export function isOpenIdScope(scope: string): boolean {
  return OPENID_SCOPES.includes(scope) || featureClaims().some((claim) => claim.scope === scope);
}

/** Whether the app may only learn who the user is, and not act for them. Spring made no such distinction. */
export function isSignInOnly({ profile }: { readonly profile: string }, scope: readonly string[]): boolean {
  return profile === 'strict' && scope.every(isOpenIdScope);
}
