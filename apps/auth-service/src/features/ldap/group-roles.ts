import type { Entry } from 'ldapts';
import { groupNameOf } from './ldap-entry.js';

/** The roles that mean something to auth-service itself, now or later. `ROLE_UAA.ADMIN` can stand for its scope. */
export function isOwnRole(role: string): boolean {
  return /^ROLE_UAA[_.]/i.test(role);
}

/** Spring's `DefaultLdapAuthoritiesPopulator`: `ROLE_` and the group's name in capitals. */
export function roleNamedAfter(group: Entry): string | undefined {
  const name = groupNameOf(group);
  return name === undefined ? undefined : `ROLE_${name.toUpperCase()}`;
}

/** The mapping may give a group by its name or by its DN. */
export function rolesMappedTo(group: Entry, mapping: Readonly<Record<string, string>>): string[] {
  const names = [groupNameOf(group)?.toLowerCase(), group.dn.toLowerCase()];
  return Object.entries(mapping).flatMap(([name, role]) => (names.includes(name.toLowerCase()) ? role : []));
}
