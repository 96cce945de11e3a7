import { Injectable } from '@nestjs/common';
import { ExternalManager } from '../../identity/users/external-manager.js';
import { lockRolesOf } from '../../identity/users/role.store.js';
import { RolesChanged } from '../../identity/users/user-events.js';
import { invalidField, validName, validRoleName } from '../../identity/users/user-fields.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { ADMIN_ROLE } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import { mapPage, type Page, type PageRequest } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Change } from '../../infra/events/change.js';
import { conflict, notFound } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { lockSecurityVersions } from '../../infra/preconditions/security-versions.js';
import {
  GroupAdded,
  GroupChanged,
  GroupDeleted,
  GroupJoined,
  GroupLeft,
  MAX_TAGGED_MEMBERS,
  MemberRolesChanged,
} from './group-events.js';
import { type Group, GroupStore } from './group.store.js';

export interface GroupView {
  readonly name: string;
  readonly roles: string[];
}

export function validGroupName(value: unknown): string {
  const name = validName('group', value);
  // These characters separate groups in a cell of a CSV file.
  if (/[,;|]/.test(name)) throw invalidField('group', 'must not contain , ; or |');
  return name;
}

/** Changes groups and their members. A change reaches existing tokens as quickly as that of a user's own role. */
@Injectable()
export class GroupsService {
  constructor(
    private readonly store: GroupStore,
    private readonly users: UserStore,
    private readonly implementations: Implementations,
    private readonly log: ChangeLog,
  ) {}

  async list(request: PageRequest): Promise<Page<GroupView>> {
    return mapPage(await this.store.list(request), viewOf);
  }

  async get(name: string): Promise<GroupView> {
    return viewOf(await this.named(name));
  }

  async members(name: string, request: PageRequest): Promise<Page<{ username: string }>> {
    return mapPage(await this.store.members(await this.named(name), request), (username) => ({ username }));
  }

  async add(actor: Actor, given: unknown, roleNames: readonly string[] = []): Promise<GroupView> {
    const [name, roles] = [validGroupName(given), [...new Set(roleNames.map(validRoleName))]];
    await this.locked(actor, async (change) => {
      await this.assertFree(change, name);
      await this.store.add(change, [{ name, roles }]);
      await change.emit(GroupAdded({ group: name, roles }));
    });
    return this.get(name);
  }

  async rename(actor: Actor, name: string, given: unknown): Promise<GroupView> {
    const newName = validGroupName(given);
    await this.change(actor, name, async (change, group) => {
      if (newName === name) return;
      await this.assertFree(change, newName);
      await this.store.rename(change, group, newName);
      await change.emit(GroupChanged({ group: name, summary: `renamed to ${newName}` }));
    });
    return this.get(newName);
  }

  delete(actor: Actor, name: string): Promise<void> {
    return this.change(actor, name, async (change, group) => {
      await this.invalidateMembers(change, group, group.roles);
      await this.store.delete(change, group);
      await change.emit(GroupDeleted({ group: name }));
    });
  }

  /** Returns false when the group already gives the role. */
  grantRole(actor: Actor, name: string, given: string): Promise<boolean> {
    const role = validRoleName(given);
    return this.change(actor, name, async (change, group) => {
      if (group.roles.includes(role)) return false;
      await this.invalidateMembers(change, group, []);
      await this.store.addRoles(change, [{ ...group, roles: [role] }]);
      await change.emit(GroupChanged({ group: name, summary: `gives ${role}` }));
      return true;
    });
  }

  /** Returns false when the group does not give the role. */
  revokeRole(actor: Actor, name: string, role: string): Promise<boolean> {
    return this.change(actor, name, async (change, group) => {
      if (!group.roles.includes(role)) return false;
      await this.invalidateMembers(change, group, [role]);
      await this.store.removeRole(change, group, role);
      await change.emit(GroupChanged({ group: name, summary: `no longer gives ${role}` }));
      return true;
    });
  }

  /** Returns false when the user is a member already. */
  async join(actor: Actor, name: string, username: string): Promise<boolean> {
    const user = await this.users.findByName(username);
    if (!user) throw notFound('user', username);
    return this.change(actor, name, async (change, group) => {
      await lockRolesOf(change, user.id);
      if (!(await this.users.findMany([user.id], change)).has(user.id)) throw notFound('user', username);
      if ((await this.store.namesOf(user, change)).includes(name)) return false;
      await this.store.removeMember(change, group, user.username, user.id);
      await this.store.addMembers(change, [{ group, user }]);
      await change.emit(RolesChanged({ user }));
      await change.emit(GroupJoined({ user, group: name }));
      return true;
    });
  }

  /** Returns false when the user is no member. */
  async leave(actor: Actor, name: string, typed: string): Promise<boolean> {
    const user = await this.users.findByName(typed);
    const username = user?.username ?? validName('username', typed);
    return this.change(actor, name, async (change, group) => {
      if (user) {
        await lockRolesOf(change, user.id);
        for (const manager of this.implementations.of(ExternalManager))
          await manager.assertMayRevoke?.(change, user, 'membership', group.name);
      }
      const wasMember = await this.store.removeMember(change, group, username, user?.id);
      if (!wasMember && !user) throw notFound('user', typed);
      if (user) await change.emit(RolesChanged({ user }));
      if (wasMember) await change.emit(GroupLeft({ user: user ?? { username }, group: name }));
      return wasMember;
    });
  }

  private async named(name: string, change?: Change): Promise<Group> {
    const group = await this.store.find(name, change);
    if (!group) throw notFound('group', name);
    return group;
  }

  private async assertFree(change: Change, name: string): Promise<void> {
    if (await this.store.find(name, change)) throw conflict('There is already a group of that name');
  }

  private async invalidateMembers(change: Change, group: Group, lostRoles: readonly string[]): Promise<void> {
    const demotes = lostRoles.includes(ADMIN_ROLE);
    const ids = await this.store.memberIds(change, group, demotes ? undefined : MAX_TAGGED_MEMBERS);
    // With these locks, a change that a demoted administrator has begun either commits first or is refused.
    if (demotes)
      await lockSecurityVersions(
        change,
        ids.map((id) => accountPrecondition({ id }).id),
      );
    await change.emit(MemberRolesChanged({ userIds: ids }));
  }

  private change<Result>(
    actor: Actor,
    name: string,
    work: (change: Change, group: Group) => Promise<Result>,
  ): Promise<Result> {
    return this.locked(actor, async (change) => work(change, await this.named(name, change)));
  }

  private async locked<Result>(actor: Actor, work: (change: Change) => Promise<Result>): Promise<Result> {
    try {
      return await this.log.change(actor, async (change) => {
        await this.store.lock(change);
        return work(change);
      });
    } catch (error) {
      if (failedWith(error, 'duplicate')) throw conflict('The database counts that name as taken');
      if (failedWith(error, 'referenced')) throw conflict('Another table still refers to this group');
      throw failedWith(error, 'unfit-text') ? invalidField('name', "does not fit the groups' tables") : error;
    }
  }
}

function viewOf({ name, roles }: Group): GroupView {
  return { name, roles: [...roles] };
}
