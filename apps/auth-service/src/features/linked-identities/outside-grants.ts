import { Injectable } from '@nestjs/common';
import { ExternalManager } from '../../identity/users/external-manager.js';
import { isRowOf } from '../../identity/users/user-linked-rows.js';
import type { User } from '../../identity/users/user.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { conflict } from '../../infra/http/refusals.js';
import { Implements } from '../../infra/nest/implementations.js';
import { IdentityRow } from './identity.entity.js';
import { DIRECTORY, type GrantingIdentity } from './identity.js';

/** Refuses to take away what an identity gives, because the user's next login would give it again. */
@Injectable()
@Implements(ExternalManager)
export class OutsideGrantStore {
  async assertMayRevoke(db: Sql, user: User, kind: 'role' | 'membership', name: string): Promise<void> {
    for (const row of await db.repository(IdentityRow).findBy({ user_id: user.id })) {
      const identity = JSON.parse(row.details) as GrantingIdentity;
      if (
        !isRowOf(row, user) ||
        !(identity.asserted ?? identity)[kind === 'role' ? 'roles' : 'groups'].includes(name)
      )
        continue;
      const source =
        identity.provider === DIRECTORY ? 'the LDAP directory' : `the provider ${identity.provider}`;
      throw conflict(
        `This ${kind} comes from ${source}, which would give it again; ` +
          'take the user out of the group there, and sign them out here for it to count at once',
      );
    }
  }
}
