import { Module, type OnModuleInit } from '@nestjs/common';
import { Database } from '../infra/database/database.js';
import { AUTH_SETTINGS } from '../infra/settings/inject-settings.js';
import { AccountChanges } from './accounts/account-changes.js';
import { Administrators } from './accounts/administrators.js';
import { NewUsers } from './accounts/new-users.js';
import { PasswordRules } from './accounts/password-rules.js';
import { PasswordUpgrades } from './accounts/password-upgrades.js';
import { ReservedNames } from './accounts/reserved-names.js';
import { UsersService } from './accounts/users.service.js';
import { ClientDirectory } from './clients/client-lookup.js';
import { ClientIndex } from './clients/client-index.js';
import { ClientKinds } from './clients/client-kinds.js';
import { ClientTableStore } from './clients/client-table.store.js';
import { ClientStore } from './clients/client.store.js';
import { DynamicClientStore } from '../features/agents/dynamic-client.store.js';
import { WatchedClients } from './clients/watched-clients.js';
import { FactorStore } from '../features/second-factor/factor.store.js';
import { FactorsService } from '../features/second-factor/factors.service.js';
import { GroupStore } from '../features/groups/group.store.js';
import { GroupsService } from '../features/groups/groups.service.js';
import { IdentitiesService } from '../features/linked-identities/identities.service.js';
import { IdentityGrants } from '../features/linked-identities/identity-grants.js';
import { IdentityStore } from '../features/linked-identities/identity.store.js';
import { ProfileColumns } from './profiles/profile-columns.js';
import { ProfileStore } from './profiles/profile.store.js';
import { UserSearchStore } from './profiles/user-search.store.js';
import type { DirectorySettings } from './settings/directory-settings.js';
import { AccountStore } from './users/account.store.js';
import { EarlierUsers } from './users/earlier-users.js';
import { RoleStore } from './users/role.store.js';
import { SignIns } from './users/sign-ins.js';
import { UserListingStore } from './users/user-listing.store.js';
import { UserTables } from './users/user-tables.js';
import { UserTablesCheck } from './users/user-tables-check.js';
import { UserStore } from './users/user.store.js';
import { WatchedUsers } from './users/watched-users.js';

const providers = [
  {
    provide: UserTables,
    inject: [Database, AUTH_SETTINGS],
    useFactory: (database: Database, { userTables, userGroups }: DirectorySettings) =>
      UserTables.read(database, userTables, userGroups),
  },
  {
    provide: ProfileColumns,
    inject: [Database, UserTables, AUTH_SETTINGS],
    useFactory: (database: Database, tables: UserTables, settings: DirectorySettings) =>
      ProfileColumns.read(database, tables, settings),
  },
  SignIns,
  UserTablesCheck,
  UserStore,
  UserListingStore,
  EarlierUsers,
  RoleStore,
  Administrators,
  AccountStore,
  ProfileStore,
  UserSearchStore,
  GroupStore,
  GroupsService,
  PasswordRules,
  ReservedNames,
  AccountChanges,
  PasswordUpgrades,
  NewUsers,
  UsersService,
  FactorStore,
  FactorsService,
  IdentityStore,
  IdentityGrants,
  IdentitiesService,
  ClientStore,
  DynamicClientStore,
  ClientDirectory,
  ClientTableStore,
  ClientIndex,
  ClientKinds,
  WatchedUsers,
  WatchedClients,
];

/** Who exists: users with their profiles, roles, groups, factors and identities, and clients. */
@Module({ providers, exports: providers })
export class DirectoryModule implements OnModuleInit {
  constructor(private readonly earlier: EarlierUsers) {}

  /** Here, so that it comes after the check of the user tables. */
  onModuleInit(): Promise<void> {
    return this.earlier.keepTheirSubjects();
  }
}
