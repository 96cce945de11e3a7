import { Injectable } from '@nestjs/common';
import { emailKey } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { withTakenSubject } from '../../identity/users/subjects.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { GroupStore } from '../groups/index.js';
import { claimedEmail, groupsOf, type ImportedUser, type ImportProblem } from './imported-user.js';

/** Finds the rows that conflict with users or groups that are stored already. */
@Injectable()
export class ClashCheck {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly groups: GroupStore,
  ) {}

  /** `rolesByGroup` collects the roles of each group: those it has here, or else those that the file first gives it. */
  async among(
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
