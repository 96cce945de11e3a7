import { Module } from '@nestjs/common';
import { AUTH_SETTINGS } from '../../core/settings/inject-settings.js';
import { UserAuthenticator } from '../../sign-in/passwords/user-authenticator.js';
import type { DirectorySettings } from '../settings/directory-settings.js';
import { AccountStore } from './account.store.js';
import { RoleStore } from './role.store.js';
import { UserTables } from './user-tables.js';
import { UserStore } from './user.store.js';
import { UsersService } from './users.service.js';

const providers = [
  {
    provide: UserTables,
    inject: [AUTH_SETTINGS],
    useFactory: ({ userTables }: DirectorySettings) => new UserTables(userTables),
  },
  UserStore,
  RoleStore,
  AccountStore,
  UsersService,
  UserAuthenticator,
];

@Module({ providers, exports: providers })
export class UsersModule {}
