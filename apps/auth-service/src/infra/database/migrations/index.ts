import { SpringTables } from './001-spring-tables.js';
import { TokenTables } from './002-token-tables.js';
import { BrowserTables } from './003-browser-tables.js';
import { EventTables } from './004-event-tables.js';
import { TakeoverTables } from './005-takeover-tables.js';
import { ProofTables } from './006-proof-tables.js';
import { AuditTables } from './007-audit-tables.js';
import { GenerationTables } from './008-generation-tables.js';
import { RedirectTables } from './009-redirect-tables.js';
import { WatchTables } from './010-watch-tables.js';
import { AccountTables } from './011-account-tables.js';
import { FactorTables } from './012-factor-tables.js';
import { ClientTables } from './013-client-tables.js';
import { SubjectTable } from './014-subject-table.js';
import { UpkeepTables } from './015-upkeep-tables.js';
import { AccountColumns } from './016-account-columns.js';
import { TokenAudiences } from './017-token-audiences.js';
import { LdapTokenLifetimes } from './018-ldap-token-lifetimes.js';
import { EmailIndex } from './019-email-index.js';
import { OutboxTable } from './020-outbox-table.js';
import { EmailCodeTable } from './021-email-code-table.js';
import { LEDGER } from './ledger.js';

/** Append only: a released migration is never edited. */
export const MIGRATIONS = [
  SpringTables,
  TokenTables,
  BrowserTables,
  EventTables,
  TakeoverTables,
  ProofTables,
  AuditTables,
  GenerationTables,
  RedirectTables,
  WatchTables,
  AccountTables,
  FactorTables,
  ClientTables,
  SubjectTable,
  UpkeepTables,
  AccountColumns,
  TokenAudiences,
  LdapTokenLifetimes,
  EmailIndex,
  OutboxTable,
  EmailCodeTable,
];

export const MIGRATION_OPTIONS = { migrations: MIGRATIONS, migrationsTableName: LEDGER };
