export { addAdminCommands } from './commands.js';
export { copyTo, openAdministration, runDoctor } from './administration.js';
export { mysqlSchemaScript, postgresSchemaScript } from './infra/database/opening/schema-script.js';
export { DEMO_SERVICE_CREDENTIALS } from './identity/clients/demo-clients.js';
export { backUp, restore } from './admin/backup/backup.js';
export type { DoctorOptions, DoctorReport } from './admin/doctor/report.js';
export { loadCommandSettings, SETTINGS } from './settings.js';
export type {
  ClaimsContext,
  CustomGrantRequest,
  Extension,
  TokenResponseContext,
} from './tokens/extension/extension.js';
export { type AuthServiceOptions, startAuthService } from './start.js';
export { UsersService } from './identity/accounts/users.service.js';
