import type { Takeover } from '../../admin/upkeep/takeover.js';
import { hasRows } from '../../identity/users/user-layout.js';
import { databaseTime } from '../../infra/database/sql/sql.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import { KeySettings } from '../../tokens/settings/token-settings.js';
import { AdoptionStore } from './adoption/adoption.store.js';
import { HAD_CLIENTS, HAD_USERS } from './adoption/spring-facts.js';
import { addTokenTables } from './jdbc/add-token-tables.js';
import { namesSpringsTokens, SpringSettings } from './settings/spring.settings.js';

export const springTakeover: Takeover = {
  isConfigured: (settings) =>
    namesSpringsTokens(settingsFor(SpringSettings, settings), settingsFor(KeySettings, settings)),

  async beforeMigrations(db) {
    const facts: string[] = [];
    if (!(await hasRows(db, 'uaa_migration'))) {
      if (await hasRows(db, 'oauth_client_details')) facts.push(HAD_CLIENTS);
      if (await hasRows(db, 'user')) facts.push(HAD_USERS);
    }
    return async (migrated) => {
      if (facts.length > 0) await new AdoptionStore(migrated).record(facts, await databaseTime(migrated));
    };
  },

  addTables: addTokenTables,
};
