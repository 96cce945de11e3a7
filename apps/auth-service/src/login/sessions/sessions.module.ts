import { Module } from '@nestjs/common';
import { DirectoryModule } from '../../identity/identity.module.js';
import { TokensModule } from '../../tokens/tokens.module.js';
import { DirectoryUsers } from '../../features/ldap/ldap-users.js';
import { LdapDirectory } from '../../features/ldap/ldap-directory.js';
import { LdapServer } from '../../features/ldap/ldap-server.js';
import { PasswordChanges } from '../../features/ldap/password-changes.js';
import { BrowserCookies } from './browser-cookies.js';
import { FormTokens } from './form-tokens.js';
import { KnownBrowsers } from './known-browsers.js';
import { LoginDetour } from './login-detour.js';
import { LogoutNoticeStore } from './logout-notice.store.js';
import { SessionStore } from './session.store.js';
import { Sessions } from './sessions.js';

const providers = [
  SessionStore,
  LogoutNoticeStore,
  Sessions,
  BrowserCookies,
  KnownBrowsers,
  FormTokens,
  LoginDetour,
  LdapServer,
  LdapDirectory,
  PasswordChanges,
  DirectoryUsers,
];

/** Apart from the pages, because the command ends sessions too. */
@Module({ imports: [DirectoryModule, TokensModule], providers, exports: providers })
export class SessionsModule {}
