export type { Actor } from './infra/events/audit-event.js';
export type { Page, PageRequest } from './infra/database/sql/paging.js';

export { type Administration, openAdministration, runDoctor } from './administration.js';
export { mysqlSchemaScript, postgresSchemaScript } from './infra/database/opening/schema-script.js';
export { DEMO_SERVICE_CREDENTIALS } from './identity/clients/demo-clients.js';
export { roleNote } from './identity/users/user-fields.js';
export { APP_KINDS } from './admin/services/app-kinds.js';
export { grantNote } from './admin/services/grant-names.js';
export { backUp, restore } from './admin/backup/backup.js';
export { copyTo } from './admin/backup/copy.js';
export type { DoctorOptions, DoctorReport } from './admin/doctor/report.js';
export { loadCommandSettings, SETTINGS } from './settings.js';
export type {
  ClaimsContext,
  CustomGrantRequest,
  Extension,
  TokenResponseContext,
} from './tokens/extension/extension.js';
export { type AuthServiceOptions, startAuthService } from './start.js';
