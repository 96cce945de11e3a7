import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { emailKey } from '../../identity/profiles/profile.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { lookalikeKey } from '../../identity/users/username.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { ClashCheck } from './clash-check.js';
import type { ImportFile } from './import-file.js';
import { ImportProgressStore } from './import-progress.store.js';
import { claimedEmail, type ImportDefaults, type ImportedUser, type ImportProblem } from './imported-user.js';
import { MAX_PROBLEMS } from './limits.js';
import { RowCheck } from './row-check.js';

export interface Findings {
  users: number;
  plainPasswords: number;
  invitations: number;
  unverified: number;
  /** Users whom an interrupted import of this file has added already. */
  addedBefore: number;
  readonly problems: ImportProblem[];
}

/** The first pass over a file. To save memory, it keeps of each row only what is needed to find duplicates. */
@Injectable()
export class ImportCheck {
  constructor(
    private readonly rowCheck: RowCheck,
    private readonly clashes: ClashCheck,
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
      // 64 bits of the digest are enough, and take a third of the memory.
      const key = Buffer.from(digest, 'base64url').toString('latin1', 0, 8);
      const earlier = lines[field].get(key);
      if (earlier !== undefined) throw invalidField(field, `repeats the one on line ${earlier}`);
      lines[field].set(key, line);
    };
    for await (const { id, rows } of file.batches()) {
      const users: ImportedUser[] = [];
      for (const row of rows) {
        try {
          const user = await this.rowCheck.validUser(row, defaults);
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
      found.problems.push(...(await this.clashes.among(toAdd, rolesByGroup)));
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
}
