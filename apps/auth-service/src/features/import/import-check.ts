import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { emailKey } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { withTakenSubject } from '../../identity/users/subjects.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { type Name, UserTables } from '../../identity/users/user-tables.js';
import { UserStore } from '../../identity/users/user.store.js';
import { lookalikeKey } from '../../identity/users/username.js';
import { Database } from '../../infra/database/database.js';
import { isTooLongFor } from '../../infra/database/sql/catalog.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { GroupStore } from '../groups/group.store.js';
import type { ImportFile } from './import-file.js';
import { ImportProgressStore } from './import-progress.store.js';
import { groupsOf, type ImportDefaults, importedUser, type ImportedUser } from './imported-user.js';
import { MAX_PROBLEMS } from './limits.js';

export interface ImportProblem {
  readonly line: number;
  readonly message: string;
}

export interface Findings {
  users: number;
  plainPasswords: number;
  invitations: number;
  unverified: number;
  /** By an import of this file that was cut short. */
  addedBefore: number;
  readonly problems: ImportProblem[];
}

/** The first pass over a file. Of each row it keeps only what finds a repeat. */
@Injectable()
export class ImportCheck {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly groups: GroupStore,
    private readonly passwords: PasswordRules,
    private readonly mail: MailQueue,
    private readonly progress: ImportProgressStore,
  ) {}

  async run(
    file: ImportFile,
    defaults: ImportDefaults,
    onChecked: (count: number) => void,
  ): Promise<Findings> {
    const found: Findings = {
      users: 0,
      plainPasswords: 0,
      invitations: 0,
      unverified: 0,
      addedBefore: 0,
      problems: [],
    };
    const lines = {
      username: new Map<string, number>(),
      email: new Map<string, number>(),
      sub: new Map<string, number>(),
    };
    const rolesByGroup = new Map<string, readonly string[]>();
    const assertFirst = (field: keyof typeof lines, digest: string, line: number): void => {
      // 64 bits of it, in a third of the memory.
      const key = Buffer.from(digest, 'base64url').toString('latin1', 0, 8);
      const earlier = lines[field].get(key);
      if (earlier !== undefined) throw invalidField(field, `repeats the one on line ${earlier}`);
      lines[field].set(key, line);
    };
    for await (const { id, rows } of file.batches()) {
      const users: ImportedUser[] = [];
      for (const row of rows) {
        try {
          const user = await this.valid(importedUser(row, this.settings, defaults));
          assertFirst('username', lookalikeKey(user.username), row.line);
          for (const email of claimedEmail(user)) assertFirst('email', emailKey(email), row.line);
          if (user.subject !== undefined) assertFirst('sub', sha256(user.subject), row.line);
          users.push(user);
        } catch (error) {
          if (!(error instanceof OAuthError)) throw error;
          found.problems.push({ line: row.line, message: error.message });
        }
      }
      const toAdd = await this.progress.stillToAdd(id, users);
      found.addedBefore += users.length - toAdd.length;
      found.problems.push(...(await this.clashes(toAdd, rolesByGroup)));
      for (const { password, isInvited, profile } of toAdd) {
        if (isInvited) found.invitations++;
        else if (profile.email !== null && !profile.emailVerified) found.unverified++;
        if (password !== undefined) found.plainPasswords++;
      }
      onChecked((found.users += rows.length));
      const [first] = found.problems;
      if (first && found.problems.length > MAX_PROBLEMS)
        throw invalidRequest(
          `More than ${MAX_PROBLEMS} rows are at fault, such as line ${first.line}: ${first.message}`,
        );
    }
    found.problems.sort((a, b) => a.line - b.line);
    return found;
  }

  private async valid(user: ImportedUser): Promise<ImportedUser> {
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

  /** `rolesByGroup` collects what each group gives here, or will once its first member has made it. */
  private async clashes(
    users: readonly ImportedUser[],
    rolesByGroup: Map<string, readonly string[]>,
  ): Promise<ImportProblem[]> {
    const names = new Set(await this.users.taken(users.map(({ username }) => username)));
    const emails = new Set((await this.profiles.ownersOf(users.flatMap(claimedEmail))).map(({ key }) => key));
    const subjectIsTaken = new Set(await withTakenSubject(this.database, users));
    const unseen = groupsOf(users).filter(({ name }) => !rolesByGroup.has(name));
    const stored = await this.groups.findMany(unseen.map(({ name }) => name));
    for (const { name, roles } of unseen) rolesByGroup.set(name, stored.get(name)?.roles ?? roles);
    const clashOf = (user: ImportedUser): string | undefined => {
      if (names.has(user.username)) return 'username is already taken';
      if (emails.size > 0 && claimedEmail(user).some((email) => emails.has(emailKey(email))))
        return 'email belongs to another account';
      if (subjectIsTaken.has(user))
        return `sub is or was another account's, whom apps would take ${user.username} for; empty the cell to give a new one`;
      const other = user.groups.find((name) => {
        const [given, wanted] = [new Set(rolesByGroup.get(name)), user.groupRoles.get(name)];
        return wanted && (wanted.length !== given.size || wanted.some((role) => !given.has(role)));
      });
      return (
        other &&
        `the group ${other} gives other roles here than ${user.username} had from it; make them the same, or empty group_roles`
      );
    };
    return users.flatMap((user) => {
      const message = clashOf(user);
      return message ? { line: user.line, message } : [];
    });
  }
}

/** The address, if it is verified or is about to be. */
function claimedEmail({ profile: { email, emailVerified }, isInvited }: ImportedUser): string[] {
  return email !== null && (emailVerified || isInvited) ? [email] : [];
}
