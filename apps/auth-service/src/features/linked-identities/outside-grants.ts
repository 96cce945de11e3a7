import { isRowOf } from '../../identity/users/user-linked-rows.js';
import type { User } from '../../identity/users/user.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { conflict } from '../../infra/http/refusals.js';
import { IdentityRow } from './identity.entity.js';

/** The `provider` of the directory's identities. No upstream's id has a capital letter. */
export const DIRECTORY = 'LDAP';

export interface Grants {
  readonly roles: readonly string[];
  readonly groups: readonly string[];
}

/** Its own roles and groups are those that this identity gave, and may take back. */
export interface GrantingIdentity extends Grants {
  readonly provider: string;
  /** All that it named last, also what the user had already. Absent while that is not known. */
  readonly asserted?: Grants | undefined;
}

/** Taking it away here would last only until the user's next login. For a user who is locked. */
export async function assertNotFromOutside(
  db: Sql,
  user: User,
  kind: keyof Grants,
  name: string,
): Promise<void> {
  for (const row of await db.repository(IdentityRow).findBy({ user_id: user.id })) {
    const identity = JSON.parse(row.details) as GrantingIdentity;
    if (!isRowOf(row, user) || !(identity.asserted ?? identity)[kind].includes(name)) continue;
    const source =
      identity.provider === DIRECTORY ? 'the LDAP directory' : `the provider ${identity.provider}`;
    throw conflict(
      `This ${kind === 'roles' ? 'role' : 'membership'} comes from ${source}, which would give it again; ` +
        'take the user out of the group there, and sign them out here for it to count at once',
    );
  }
}
