import { Injectable, Logger } from '@nestjs/common';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { UserTables } from '../users/user-tables.js';
import { HashReader } from './hash-reader.js';
import { PasswordSettings } from './password-settings.js';
import { PasswordUpgrades } from './password-upgrades.js';

/** Turns password upgrades on at the start, unless another server may read the hashes. */
@Injectable()
@Implements(ServerTask)
export class PasswordUpgradePolicy {
  constructor(
    private readonly settings: PasswordSettings,
    private readonly tables: UserTables,
    private readonly upgrades: PasswordUpgrades,
    private readonly implementations: Implementations,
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
    // Either setting shows that another application made the table.
    if (this.settings.unmarkedPasswords !== 'bcrypt' || this.tables.isMapped) return true;
    for (const reader of this.implementations.of(HashReader)) if (await reader.mayReadHashes()) return true;
    return false;
  }
}
