import { OperatorError } from '@nest-uaa/platform';
import { adviceOnMapping, guessMapping, mappingAsText } from '../../identity/users/guess-mapping.js';
import {
  hasJdbcUserTables,
  hasOwnUserTables,
  hasRows,
  USUAL_MAPPING,
} from '../../identity/users/user-layout.js';
import { type RoleSourceFinder, UserTables } from '../../identity/users/user-tables.js';
import type { Database } from '../../infra/database/database.js';
import type { DoctorSettings } from './installation.js';
import type { Notes } from './report.js';

/** The tables that the server would take its users from. Undefined if there are none to read. */
export async function findUsers(
  database: Database,
  settings: DoctorSettings,
  roleSources: readonly RoleSourceFinder[],
  isTakeover: boolean,
  notes: Notes,
): Promise<UserTables | undefined> {
  const { userTables } = settings;
  const isMigrated = (await database.catalog.columnsOf('uaa_account')).length > 0;
  let willCreate: boolean;
  try {
    willCreate = !isMigrated && !(await hasOwnUserTables(database, userTables, isTakeover));
  } catch (error) {
    if (!(error instanceof OperatorError)) throw error;
    notes.add('blocker', 'user-tables-missing', error.message);
    return undefined;
  }
  const tables = await UserTables.read(database, userTables, roleSources);
  const missing = tables.missing();
  if (willCreate && missing.includes('user')) {
    if (await hasRows(database, 'oauth_client_details'))
      notes.add(
        'warning',
        'no-users',
        'No table here looks like one of users, so the first start makes empty ones. Where does Spring find its users?',
      );
    return undefined;
  }
  if (missing.length > 0) {
    notes.add(
      'blocker',
      'user-tables-missing',
      `The database has no ${missing.join(', ')}. ${await adviceOnMapping(database)}`,
    );
    return undefined;
  }
  if (!tables.isMapped) await lookElsewhere(database, notes);
  return tables;
}

/** The usual tables may exist while the real users are in others. */
async function lookElsewhere(database: Database, notes: Notes): Promise<void> {
  const isInUse = await hasRows(database, 'user');
  if (isInUse && !(await hasJdbcUserTables(database))) return;
  const likely = await guessMapping(database, ['user', 'role', 'user_role']);
  if (!likely?.user || !(await hasRows(database, likely.user))) return;
  const loss = isInUse ? ', after copying those in user there' : '';
  notes.add(
    'blocker',
    'users-elsewhere',
    `Users come from the table user, so those in ${likely.user} cannot sign in. If they should, set UAA_USER_TABLES='${mappingAsText(likely)}'${loss}; if not, set ${USUAL_MAPPING}`,
  );
}
