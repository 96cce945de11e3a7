import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { PasswordSettings } from '../../identity/accounts/password-settings.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { type Name, UserTables } from '../../identity/users/user-tables.js';
import { isTooLongFor } from '../../infra/database/sql/catalog.js';
import { type ImportDefaults, importedUser, type ImportedUser } from './imported-user.js';
import type { CsvRow } from './read-rows.js';

/** Checks one row by itself: against the settings, the password rules and the widths of the columns. */
@Injectable()
export class RowCheck {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly passwordSettings: PasswordSettings,
    private readonly tables: UserTables,
    private readonly profiles: ProfileStore,
    private readonly passwords: PasswordRules,
    private readonly mail: MailQueue,
  ) {}

  async validUser(row: CsvRow, defaults: ImportDefaults): Promise<ImportedUser> {
    const user = importedUser(row, this.settings, this.passwordSettings, defaults);
    this.profiles.columns.valuesOf(user.profile);
    this.assertFits('username', 'user.username', [user.username]);
    this.assertFits('password_hash', 'user.password', [user.passwordHash ?? '']);
    this.assertFits('role', 'role.name', user.roles);
    if (user.mustVerifyEmail && user.isEnabled && !this.mail.isOn)
      throw invalidRequest(
        `${user.username} must still verify their address, and would be locked out; set SMTP_URL and MAIL_FROM`,
      );
    if (user.password !== undefined)
      await this.passwords.valid(user.password, { names: [user.username, user.profile.email] });
    return user;
  }

  private assertFits(field: string, name: Name, values: readonly string[]): void {
    const column = this.tables.column(name);
    if (values.some((value) => isTooLongFor(column, value)))
      throw invalidField(field, `must be at most ${String(column?.length)} characters`);
  }
}
