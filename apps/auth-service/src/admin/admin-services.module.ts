import { Module } from '@nestjs/common';
import { DirectoryModule } from '../identity/identity.module.js';
import { AppFactorStore } from '../features/totp/app-factor.store.js';
import { ApprovalStore } from '../oauth/consent/approval.store.js';
import { DeviceStore } from '../oauth/device/device.store.js';
import { SessionsModule } from '../login/sessions/sessions.module.js';
import { SpringModule } from '../features/spring/spring.module.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { AccessAdmin } from './services/access-admin.js';
import { AuditReader } from './services/audit-reader.js';
import { ClientAdmin } from './services/client-admin.js';
import { ClientRevoker } from './services/client-revoker.js';
import { KeyAdmin } from './services/key-admin.js';
import { KeyReset } from './services/key-reset.js';
import { SignInWays } from './services/sign-in-ways.js';
import { UserDirectory } from './services/user-queries.js';
import { ImportCheck } from '../features/import/import-check.js';
import { ImportProgressStore } from '../features/import/import-progress.store.js';
import { ImportWriter } from '../features/import/import-writer.js';
import { UserExport } from '../features/import/user-export.js';
import { UserImport } from '../features/import/user-import.js';

const providers = [
  UserDirectory,
  UserImport,
  UserExport,
  ClientAdmin,
  AccessAdmin,
  KeyAdmin,
  KeyReset,
  AuditReader,
  SignInWays,
];

/** The services behind the REST API, the console and the command, with every wing that has something to end. */
@Module({
  imports: [DirectoryModule, TokensModule, SessionsModule, SpringModule],
  providers: [
    ...providers,
    AppFactorStore,
    ClientRevoker,
    ImportCheck,
    ImportProgressStore,
    ImportWriter,
    ApprovalStore,
    DeviceStore,
  ],
  exports: providers,
})
export class AdminModule {}
