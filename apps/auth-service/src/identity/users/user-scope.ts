import type { User } from './user.js';

/** These say how a user signs in rather than what they may do, so no role is needed for them. */
const SIGN_IN_SCOPES = ['openid', 'profile', 'offline_access'];

/** Spring's `checkUserScopes`: scope `s` is kept for a user with the authority `s`, `S` or `ROLE_S`. */
export function scopeForUser(
  scope: readonly string[],
  user: User | undefined,
  { checkUserScopes }: { readonly checkUserScopes: boolean },
): readonly string[] {
  if (!checkUserScopes || !user) return scope;
  return scope.filter((each) => {
    const authorities = [each, each.toUpperCase(), `ROLE_${each.toUpperCase()}`];
    return SIGN_IN_SCOPES.includes(each) || user.roles.some(({ name }) => authorities.includes(name));
  });
}
