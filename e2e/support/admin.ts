import { openAdministration } from '@nest-uaa/auth-service';
import { call, type CallOptions, later } from '@nest-uaa/test-support';
import type { Uaa } from './services.js';
import { providerOf } from './interleaving.js';

const SERVICES = {
  groups: 'GroupsService',
  factors: 'FactorsService',
  identities: 'IdentitiesService',
  userQueries: 'UserQueries',
  userImport: 'UserImport',
  userExport: 'UserExport',
  clients: 'ClientAdmin',
  clientViews: 'ClientViews',
  clientSecrets: 'ClientSecretAdmin',
  access: 'AccessAdmin',
  accessQueries: 'AccessQueries',
  sessions: 'UserSessions',
  withdrawal: 'AppWithdrawal',
  keys: 'KeyAdmin',
  keyReset: 'KeyReset',
  audit: 'AuditReader',
};

/** Tests call the methods of all these on one object, `users`. */
const USER_SERVICES = ['UsersService', 'NewUsers', 'PasswordsService', 'ProfilesService', 'RolesService'];

function methodsOf(service) {
  return Object.getOwnPropertyNames(Object.getPrototypeOf(service)).map((name) => [
    name,
    service[name].bind(service),
  ]);
}

export const TESTER = { name: 'cli:tester' };

export async function administrationOf(uaa: Pick<Uaa, 'env'>) {
  const administration = await openAdministration(uaa.env);
  later(() => administration.app.close());
  const services = Object.entries(SERVICES).map(([key, name]) => [key, providerOf(administration, name)]);
  const store = providerOf(administration, 'UserStore');
  const users = {
    ...Object.fromEntries(USER_SERVICES.flatMap((name) => methodsOf(providerOf(administration, name)))),
    named: (username: string) => store.named(username),
  };
  return { ...administration, ...Object.fromEntries(services), users };
}

/** Calls the REST API as a client that has the scope and the authority. */
export async function adminApi(uaa: Uaa) {
  await uaa.addClient({
    client_id: 'ops',
    client_secret: 'ops-secret',
    scope: 'uaa.admin',
    authorities: 'ROLE_UAA_ADMIN',
    access_token_validity: 0,
  });
  const bearer = await uaa.clientToken('ops:ops-secret');
  return (method: string, path: string, json?: unknown, options: CallOptions = {}) =>
    call(`${uaa.url}/admin/${path}`, { method, bearer, json, ...options });
}

export type AdminApi = Awaited<ReturnType<typeof adminApi>>;
