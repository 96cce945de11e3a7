// Finds the tables of users and roles when the operator has not named them.
import { OperatorError } from '@nest-uaa/platform';
import { quoted, type Sql } from '../../infra/database/sql/sql.js';
import { guessMapping, type Mapping, mappingAsText } from './guess-mapping.js';
import type { GivenNames } from './user-table-settings.js';

const JDBC_USER_DETAILS: Mapping = {
  user: 'users',
  'user.id': 'username',
  role: 'authorities',
  'role.id': 'authority',
  'role.name': 'authority',
  user_role: 'authorities',
  'user_role.user_id': 'username',
  'user_role.role_id': 'authority',
};

const USUAL_TABLES = ['user', 'role', 'user_role'];
const SPRING_TABLES = ['oauth_client_details', 'oauth_access_token', 'oauth_refresh_token'];
/** This setting selects the usual tables, whatever else the database contains. */
export const USUAL_MAPPING = 'UAA_USER_TABLES=user=user';

/** The operator's mapping, or that of Spring's `JdbcUserDetailsManager` if only its tables contain users. */
export async function effectiveMapping(db: Sql, { tables: given }: GivenNames): Promise<Mapping> {
  if (Object.keys(given).length > 0 || !(await hasJdbcUserTables(db))) return given;
  return (await hasRows(db, 'user')) ? given : JDBC_USER_DETAILS;
}

/** Whether a first start must skip creating the usual user tables. Throws if creating them would hide the real ones. */
export async function hasOwnUserTables(
  db: Sql,
  given: GivenNames,
  namesSpringsTokens: boolean,
): Promise<boolean> {
  const mapping = await effectiveMapping(db, given);
  if (Object.keys(mapping).length > 0) return mappingAsText(mapping) !== 'user=user';
  const [usual, springs] = [await existing(db, USUAL_TABLES), await existing(db, SPRING_TABLES)];
  if (usual.length === USUAL_TABLES.length || (springs.length === 0 && !namesSpringsTokens)) return false;

  const likely = await guessMapping(db);
  if (likely && Object.keys(likely).length > 0)
    throw new OperatorError(
      "This looks like Spring's database, and its users or roles are not in the tables user, role and user_role",
      `Check this likely mapping, and set UAA_USER_TABLES='${mappingAsText(likely)}'. To start with new, empty tables instead, set ${USUAL_MAPPING}`,
    );
  const roleColumn = (await db.catalog.columnsOf('user')).find(({ name }) =>
    /^(user_?)?(role|authorit)/.test(name),
  );
  if (roleColumn && !usual.includes('user_role'))
    throw new OperatorError(
      `Roles seem to be in the column user.${roleColumn.exactName}, and users would lose them`,
      `Make a view with a row for each user and role, and name it as both role and user_role in UAA_USER_TABLES. To start without roles instead, set ${USUAL_MAPPING}`,
    );
  if (!usual.includes('user') && springs.includes('oauth_access_token') && (await hasUsersTokens(db)))
    throw new OperatorError(
      "Spring's tokens in this database belong to users, and no table here looks like one of users",
      `Name their tables, or views of them, in UAA_USER_TABLES. To start with new, empty tables instead, set ${USUAL_MAPPING}`,
    );
  return false;
}

export async function hasJdbcUserTables(db: Sql): Promise<boolean> {
  return (
    (await hasColumns(db, 'users', 'username', 'password', 'enabled')) &&
    hasColumns(db, 'authorities', 'username', 'authority')
  );
}

export async function hasRows(db: Sql, table: string): Promise<boolean> {
  const [column] = await db.catalog.columnsOf(table);
  return (
    column !== undefined && (await db.select(`SELECT 1 FROM ${quoted(column.exactTable)} LIMIT 1`)).length > 0
  );
}

async function hasColumns(db: Sql, table: string, ...wanted: string[]): Promise<boolean> {
  const names = (await db.catalog.columnsOf(table)).map(({ name }) => name);
  return wanted.every((name) => names.includes(name));
}

async function existing(db: Sql, tables: readonly string[]): Promise<string[]> {
  const found: string[] = [];
  for (const table of tables) if ((await db.catalog.columnsOf(table)).length > 0) found.push(table);
  return found;
}

async function hasUsersTokens(db: Sql): Promise<boolean> {
  return (await db.select('SELECT 1 FROM oauth_access_token WHERE user_name IS NOT NULL LIMIT 1')).length > 0;
}
