import { FEATURES } from './features/index.js';
import { hasOwnUserTables } from './identity/users/user-layout.js';
import type { UserTableSettings } from './identity/users/user-table-settings.js';
import type { Database } from './infra/database/database.js';
import type { OpenOptions } from './infra/database/opening/open-database.js';

/** Opens and migrates the database. Each takeover sees it first, as the other server left it. */
export async function openInstallation(
  settings: UserTableSettings,
  open: (options: OpenOptions) => Promise<Database>,
): Promise<Database> {
  const takeovers = FEATURES.flatMap(({ takeover }) => takeover ?? []);
  const afterMigrations: ((migrated: Database) => Promise<void>)[] = [];
  const database = await open({
    async hasOwnUserTables(db) {
      for (const takeover of takeovers) afterMigrations.push(await takeover.beforeMigrations(db));
      const isTakeover = takeovers.some((takeover) => takeover.isConfigured(settings));
      return hasOwnUserTables(db, settings.userTables, isTakeover);
    },
  });
  try {
    for (const step of afterMigrations) await step(database);
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}
