import { Module } from '@nestjs/common';
import { ClientsModule } from '../../directory/clients/clients.module.js';
import { UserListingStore } from '../../directory/users/user-listing.store.js';
import { UsersModule } from '../../directory/users/users.module.js';
import { ApprovalStore } from '../../oauth/consent/approval.store.js';
import { SessionStore } from '../../sign-in/sessions/session.store.js';
import { KeysModule } from '../../tokens/keys/keys.module.js';
import { AccessStore } from '../../tokens/records/access.store.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { UserExport } from '../csv/user-export.js';
import { UserImport } from '../csv/user-import.js';
import { AccessAdmin } from './access-admin.js';
import { AuditReader } from './audit-reader.js';
import { ClientAdmin } from './client-admin.js';
import { KeyAdmin } from './key-admin.js';
import { UserDirectory } from './user-directory.js';

const providers = [
  UserDirectory,
  UserListingStore,
  UserImport,
  UserExport,
  ClientAdmin,
  AccessStore,
  AccessAdmin,
  KeyAdmin,
  AuditReader,
];

/** The application services behind the REST API, the command line and the console. */
@Module({
  imports: [UsersModule, ClientsModule, KeysModule],
  providers: [...providers, TokenStore, SessionStore, ApprovalStore],
  exports: providers,
})
export class AdminModule {}
