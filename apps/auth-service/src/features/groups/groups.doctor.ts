import type { DoctorChecks } from '../../admin/doctor/doctor-checks.js';
import { rowCount } from '../../admin/doctor/row-count.js';
import { GroupTables } from './group-tables.js';

const MANY_USERS = 10_000;

export const groupChecks: DoctorChecks = {
  async users({ database, tables }, notes, users) {
    const groups = tables?.isJdbcUserDetails ? GroupTables.of(tables) : undefined;
    const member = groups?.areSprings ? groups.memberName : undefined;
    if (member) {
      notes.count('group memberships', await rowCount(database, member.exactTable));
      notes.add(
        'warning',
        'groups',
        "Members get their groups' authorities. Did Spring have enableGroups? If not, set UAA_USER_GROUPS=false",
      );
      if (!member.isIndexed && users > MANY_USERS)
        notes.add(
          'warning',
          'no-member-index',
          'group_members has no index on username, so each reading of a user scans it',
        );
    }
  },
};
