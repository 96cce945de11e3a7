import { Injectable, Logger } from '@nestjs/common';
import type { AllSettings } from '../../../all-settings.js';
import { PasswordUpgrades } from '../../../identity/accounts/password-upgrades.js';
import { UserTables } from '../../../identity/users/user-tables.js';
import { Database } from '../../../infra/database/database.js';
import { Implements } from '../../../infra/nest/implementations.js';
import { ServerTask } from '../../../infra/nest/server-task.js';
import { InjectSettings } from '../../../infra/settings/inject-settings.js';
import { namesSpringsTokens } from '../settings/spring.settings.js';
import { marksAmong, TAKEOVER_MARK, USERS_MARK } from './spring-facts.js';

/** Keeps stored hashes as they are while Spring may read them, since its encoder may know nothing of bcrypt. */
@Injectable()
@Implements(ServerTask)
export class SpringPasswords {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly upgrades: PasswordUpgrades,
  ) {}

  async start(): Promise<void> {
    const { upgradePasswords } = this.settings;
    if (upgradePasswords === false) return;
    if (upgradePasswords || !(await this.mayBeRead())) this.upgrades.allow();
    else
      new Logger('Users').log(
        'Weak password hashes are not upgraded, because another server may read them. Once none will, set UAA_UPGRADE_PASSWORDS=true',
      );
  }

  private async mayBeRead(): Promise<boolean> {
    const { settings, database } = this;
    return (
      namesSpringsTokens(settings, settings) ||
      settings.unmarkedPasswords !== 'bcrypt' ||
      this.tables.isMapped ||
      (await marksAmong(database, [TAKEOVER_MARK, USERS_MARK])).size > 0 ||
      (await database.catalog.columnsOf('oauth_access_token')).length > 0
    );
  }
}
