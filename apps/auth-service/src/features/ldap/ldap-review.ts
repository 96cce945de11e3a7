import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import {
  type Correction,
  DIRECTORY,
  type Identity,
  IdentityGrants,
  IdentitySource,
  type StoredIdentity,
} from '../linked-identities/index.js';
import { isOwnRole } from './group-roles.js';
import { LdapSettings } from './ldap.settings.js';

/** Takes back the roles that LDAP_GROUP_ROLES no longer gives. */
@Injectable()
@Implements(IdentitySource)
export class LdapReview implements IdentitySource {
  constructor(
    private readonly settings: LdapSettings,
    private readonly grants: IdentityGrants,
  ) {}

  correctionsFor({ identity }: StoredIdentity): Correction[] {
    return this.grants.withdrawal({ roles: unmappedRolesOf(identity, this.settings), groups: [] });
  }
}

/** Roles of auth-service's own that the directory gave, and that no mapping names now. */
export function unmappedRolesOf({ provider, roles }: Identity, { ldapGroupRoles }: LdapSettings): string[] {
  const mapped = Object.values(ldapGroupRoles);
  return provider === DIRECTORY ? roles.filter((role) => isOwnRole(role) && !mapped.includes(role)) : [];
}
