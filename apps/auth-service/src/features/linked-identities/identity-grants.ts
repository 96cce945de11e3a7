import { Injectable, Logger } from '@nestjs/common';
import { RoleStore } from '../../identity/users/role.store.js';
import { RolesChanged } from '../../identity/users/user-events.js';
import type { User } from '../../identity/users/user.js';
import type { Change } from '../../infra/events/change.js';
import { GroupStore } from '../groups/index.js';
import type { Correction } from './identity-source.js';
import type { Grants } from './identity.js';
import { IdentityStore } from './identity.store.js';

export const NO_GRANTS: Grants = { roles: [], groups: [] };

/** The roles and groups that come from an identity. What an administrator gave is never taken away here. */
@Injectable()
export class IdentityGrants {
  private readonly logger = new Logger('Users');

  constructor(
    private readonly roles: RoleStore,
    private readonly groups: GroupStore,
    private readonly identities: IdentityStore,
  ) {}

  async areInPlace(user: User, given: Grants, wanted: Grants): Promise<boolean> {
    const groups = wanted.groups.length > 0 ? await this.groups.namesOf(user) : [];
    const roles = user.roles.flatMap(({ name, isInherited }) => (isInherited ? [] : name));
    return (
      [
        without(given.roles, wanted.roles),
        without(wanted.roles, roles),
        without(given.groups, wanted.groups),
        without(wanted.groups, groups),
      ].flat().length === 0
    );
  }

  /** The user must be locked. Returns the roles and groups that now count as given by the identity. */
  async apply(change: Change, user: User, given: Grants, wanted: Grants): Promise<Grants> {
    const roles = given.roles.filter((role) => wanted.roles.includes(role));
    for (const role of without(given.roles, wanted.roles)) await this.roles.unlink(change, user.id, role);
    for (const role of wanted.roles) if (await this.roles.grant(change, user.id, role)) roles.push(role);

    const groups = given.groups.filter((name) => wanted.groups.includes(name));
    const [left, joined] = [
      without(given.groups, wanted.groups),
      without(wanted.groups, await this.groups.namesOf(user, change)),
    ];
    for (const name of [...left, ...joined]) {
      const group = await this.groups.find(name, change);
      if (group) await this.groups.removeMember(change, group, user.username, user.id);
      if (left.includes(name)) continue;
      if (group) {
        await this.groups.addMembers(change, [{ group, user }]);
        groups.push(name);
      } else this.logger.warn(`UAA_UPSTREAMS names the group ${JSON.stringify(name)}, which does not exist`);
    }
    await change.emit(RolesChanged({ user }));
    return { roles: [...new Set(roles)], groups: [...new Set(groups)] };
  }

  /** The correction that takes back what an identity may no longer give, if there is any. */
  withdrawal(lost: Grants): Correction[] {
    const names = [...lost.roles, ...lost.groups];
    if (names.length === 0) return [];
    const kept = ({ roles, groups }: Grants): Grants => ({
      roles: without(roles, lost.roles),
      groups: without(groups, lost.groups),
    });
    return [
      {
        description: names.map((name) => `no longer gives ${name}`).join('; '),
        apply: async (change, user, identity) => {
          await this.identities.update(change, user, {
            ...identity,
            ...(await this.apply(change, user, identity, kept(identity))),
            asserted: identity.asserted && kept(identity.asserted),
          });
        },
      },
    ];
  }
}

function without(names: readonly string[], others: readonly string[]): string[] {
  return names.filter((name) => !others.includes(name));
}
