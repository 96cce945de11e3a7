export type { Actor } from './core/audit/audit-event.js';
export type { Page, PageRequest } from './core/sql/paging.js';

export { type Administration, openAdministration, runDoctor } from './administration.js';
export { mysqlSchemaScript, postgresSchemaScript } from './core/opening/schema-script.js';
export { DEMO_SERVICE_CREDENTIALS } from './directory/clients/demo-clients.js';
export { roleNote } from './directory/users/user-fields.js';
export { APP_KINDS } from './manage/admin/app-kinds.js';
export { grantNote } from './manage/admin/grant-names.js';
export { backUp, restore } from './manage/backup/backup.js';
export { copyTo } from './manage/backup/copy.js';
export type { DoctorOptions, DoctorReport } from './manage/doctor/report.js';
export { loadCommandSettings, SETTINGS } from './settings.js';
export type {
  ClaimsContext,
  CustomGrantRequest,
  Extension,
  TokenResponseContext,
} from './tokens/extension/extension.js';
export { type AuthServiceOptions, startAuthService } from './start.js';
