import type { AllSettings } from './all-settings.js';
import { AdoptionStore } from './features/spring/adoption/adoption.store.js';
import { TAKEOVER_MARK, USERS_MARK } from './features/spring/adoption/spring-marks.js';
import { namesSpringsTokens } from './features/spring/spring.settings.js';
import { hasOwnUserTables, hasRows } from './identity/users/user-layout.js';
import type { Database } from './infra/database/database.js';
import type { OpenOptions } from './infra/database/opening/open-database.js';
import { databaseTime } from './infra/database/sql/sql.js';

/** Opens the database with a look at what it held before, which later starts can no longer tell. */
export async function openInstallation(
  settings: AllSettings,
  open: (options: OpenOptions) => Promise<Database>,
): Promise<Database> {
  const marks = new Set<string>();
  const database = await open({
    async hasOwnUserTables(db) {
      if (!(await hasRows(db, 'uaa_migration'))) {
        if (await hasRows(db, 'oauth_client_details')) marks.add(TAKEOVER_MARK);
        if (await hasRows(db, 'user')) marks.add(USERS_MARK);
      }
      return hasOwnUserTables(db, settings.userTables, namesSpringsTokens(settings));
    },
  });
  try {
    if (marks.size > 0) await new AdoptionStore(database).mark([...marks], await databaseTime(database));
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}
