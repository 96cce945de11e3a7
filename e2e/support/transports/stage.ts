import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '@nest-uaa/test-support';
import { transformSync } from '@swc/core';
import { swcOptions } from '../../../tools/swc-options.js';
import { adminApi } from '../admin.js';
import { ROOT, startProcess } from '../command.js';
import { startUaa, type Variables } from '../services.js';

export const GUARDED_APP = join(ROOT, 'e2e/fixtures/guarded-app');

/** A build of the guarded app, and the Node that runs it. */
export interface Build {
  main: string;
  node?: string;
}

export const compile = (source: string) => transformSync(source, swcOptions('es6')).code;

/** Against the workspace's Nest, and the libraries as they are packed. */
export function buildInWorkspace(): Build {
  const folder = temporaryFolder(join(ROOT, 'node_modules/.cache'));
  writeFileSync(join(folder, 'package.json'), '{"type":"module"}');

  for (const file of readdirSync(GUARDED_APP).filter((name) => name.endsWith('.ts')))
    writeFileSync(
      join(folder, file.replace(/ts$/, 'js')),
      compile(readFileSync(join(GUARDED_APP, file), 'utf8')),
    );
  return { main: join(folder, 'main.js') };
}

/** The guarded app in a process of its own, with an auth-service, and the ways in which a token loses its worth. */
export async function startStage({ main, node = process.execPath }: Build, env: Variables) {
  const uaa = await startUaa('sqlite', { UAA_REFRESH_GRACE_SECONDS: '30' });
  const api = await adminApi(uaa);
  const app = startProcess(node, [main], {
    env: { UAA_URL: uaa.url, PROTO: join(GUARDED_APP, 'shop.proto'), ...env },
  });
  const [, url] = await app.waitFor(/listening on (\S+) /);
  await uaa.addClient({ client_id: 'brief', client_secret: 's', access_token_validity: 3 });
  await uaa.addClient({ client_id: 'foreign', client_secret: 's', resource_ids: 'another-service' });
  const changeRole = async (method: string, username: string) =>
    expect((await api(method, `users/${username}/roles/ROLE_ADMIN`)).status).toBeLessThan(300);
  async function admin(basic?: string) {
    const user = await uaa.newUser(basic);
    await changeRole('PUT', user.username);
    return user;
  }
  /** An administrator whose token will end in that way, once `end` is called. */
  async function doomed(how: string) {
    const user = await admin(how === 'expires' ? 'brief:s' : undefined);
    const end = async () => {
      if (how === 'is revoked') await uaa.revoke(user.access);
      if (how === 'loses its role') await changeRole('DELETE', user.username);
    };
    return { ...user, end };
  }
  return { uaa, api, url, admin, doomed };
}

export type Stage = Awaited<ReturnType<typeof startStage>>;

export const ENDINGS = [
  ['is revoked', 401],
  ['expires', 401],
  ['loses its role', 403],
] as const;
