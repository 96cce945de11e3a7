import type { AllSettings } from '../../all-settings.js';
import type { Client } from '../../identity/clients/client.js';
import { isMultiFactor } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';

type Policy = Pick<AllSettings, 'mfaRequired' | 'mfaRoles'>;

/** Whether the operator demands a second factor of this user. As in `@Roles`, `ADMIN` also means `ROLE_ADMIN`. */
export function mustHaveFactor({ mfaRequired, mfaRoles }: Policy, user: User, client?: Client): boolean {
  return (
    mfaRequired ||
    client?.requiresMfa === true ||
    mfaRoles.some((role) => user.roles.some(({ name }) => name === role || name === `ROLE_${role}`))
  );
}

/** The one rule for sessions and tokens: whoever has a second factor, or must have one, has to show it. */
export function lacksSecondFactor(
  policy: Policy,
  user: User,
  methods: readonly string[] | undefined,
  client?: Client,
): boolean {
  return !isMultiFactor(methods) && (user.hasSecondFactor === true || mustHaveFactor(policy, user, client));
}
