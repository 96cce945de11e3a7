import { Module } from '@nestjs/common';
import { DirectoryModule } from '../directory/directory.module.js';
import { AppFactorStore } from '../directory/factors/app-factor.store.js';
import { ApprovalStore } from '../oauth/consent/approval.store.js';
import { DeviceStore } from '../oauth/device/device.store.js';
import { SessionsModule } from '../sign-in/sessions/sessions.module.js';
import { SpringModule } from '../spring/spring.module.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { AccessAdmin } from './admin/access-admin.js';
import { AuditReader } from './admin/audit-reader.js';
import { ClientAdmin } from './admin/client-admin.js';
import { ClientRevoker } from './admin/client-revoker.js';
import { KeyAdmin } from './admin/key-admin.js';
import { KeyReset } from './admin/key-reset.js';
import { SignInWays } from './admin/sign-in-ways.js';
import { UserDirectory } from './admin/user-directory.js';
import { ImportCheck } from './csv/import-check.js';
import { ImportProgressStore } from './csv/import-progress.store.js';
import { ImportWriter } from './csv/import-writer.js';
import { UserExport } from './csv/user-export.js';
import { UserImport } from './csv/user-import.js';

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
