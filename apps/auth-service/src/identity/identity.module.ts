import { type DynamicModule, Global, Module, type OnModuleInit } from '@nestjs/common';
import { Database } from '../infra/database/database.js';
import { AccountChanges } from './accounts/account-changes.js';
import { AccountNotices } from './accounts/account-notices.js';
import { Administrators } from './accounts/administrators.js';
import { NewUserWriter } from './accounts/new-user-writer.js';
import { NewUsers } from './accounts/new-users.js';
import { PasswordRules } from './accounts/password-rules.js';
import { PasswordUpgradePolicy } from './accounts/password-upgrade-policy.js';
import { PasswordUpgrades } from './accounts/password-upgrades.js';
import { PasswordsService } from './accounts/passwords.service.js';
import { ProfilesService } from './accounts/profiles.service.js';
import { ReservedNames } from './accounts/reserved-names.js';
import { RolesService } from './accounts/roles.service.js';
import { UserRegistration } from './accounts/user-registration.js';
import { UsersService } from './accounts/users.service.js';
import { ClientIndex } from './clients/client-index.js';
import { ClientKinds } from './clients/client-kinds.js';
import { ClientLookup } from './clients/client-lookup.js';
import { ClientTableStore } from './clients/client-table.store.js';
import { ClientStore } from './clients/client.store.js';
import { WatchedClients } from './clients/watched-clients.js';
import { MailLimits } from './mail/mail-limits.js';
import { MailQueue } from './mail/mail-queue.js';
import { ProfileColumns } from './profiles/profile-columns.js';
import { ProfileSettings } from './profiles/profile-settings.js';
import { ProfileStore } from './profiles/profile.store.js';
import { UserSearchStore } from './profiles/user-search.store.js';
import { AccountStore } from './users/account.store.js';
import { EarlierUsers } from './users/earlier-users.js';
import { PasswordFingerprintStore } from './users/password-fingerprints.js';
import { RoleStore } from './users/role.store.js';
import { UserLifecycleStore } from './users/user-lifecycle.store.js';
import { UserListingStore } from './users/user-listing.store.js';
import { UserTableSettings } from './users/user-table-settings.js';
import { UserTablesCheck } from './users/user-tables-check.js';
import { type RoleSourceFinder, UserTables } from './users/user-tables.js';
import { UserStore } from './users/user.store.js';
import { WatchedUsers } from './users/watched-users.js';

const PROVIDERS = [
  AccountChanges,
  AccountNotices,
  Administrators,
  NewUsers,
  NewUserWriter,
  UserRegistration,
  PasswordsService,
  ProfilesService,
  RolesService,
  PasswordRules,
  PasswordUpgradePolicy,
  PasswordUpgrades,
  ReservedNames,
  UsersService,
  ClientIndex,
  ClientKinds,
  ClientLookup,
  ClientTableStore,
  ClientStore,
  WatchedClients,
  MailLimits,
  MailQueue,
  ProfileStore,
  UserSearchStore,
  AccountStore,
  EarlierUsers,
  RoleStore,
  PasswordFingerprintStore,
  UserLifecycleStore,
  UserListingStore,
  UserTablesCheck,
  UserStore,
  WatchedUsers,
];

/** Who exists: users with their profiles, roles and passwords, and clients. */
@Global()
@Module({})
export class IdentityModule implements OnModuleInit {
  constructor(private readonly earlier: EarlierUsers) {}

  static forRoot(roleSources: readonly RoleSourceFinder[]): DynamicModule {
    const providers = [
      {
        provide: UserTables,
        inject: [Database, UserTableSettings],
        useFactory: (database: Database, { userTables }: UserTableSettings) =>
          UserTables.read(database, userTables, roleSources),
      },
      {
        provide: ProfileColumns,
        inject: [Database, UserTables, UserTableSettings, ProfileSettings],
        useFactory: (...given: Parameters<typeof ProfileColumns.read>) => ProfileColumns.read(...given),
      },
      ...PROVIDERS,
    ];
    return { module: IdentityModule, providers, exports: providers };
  }

  /** Here, so that it comes after the check of the user tables. */
  onModuleInit(): Promise<void> {
    return this.earlier.keepTheirSubjects();
  }
}
