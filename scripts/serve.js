// What "nx serve" runs: the command, straight from its sources, so that services can reload side by side without a build.
import { existsSync, readFileSync } from 'node:fs';
import { register } from 'node:module';
import { parseEnv } from 'node:util';

// Nx loads .env, but that holds a deployment's secrets and database.
const ofDeployment = parseEnv(existsSync('.env') ? readFileSync('.env', 'utf8') : '');
for (const [name, value] of Object.entries(ofDeployment))
  if (process.env[name] === value) delete process.env[name];
// The demo's clients, as under "npm start", and so only on loopback.
process.env.HOST = '127.0.0.1';
process.env.UAA_DEMO ??= 'true';
process.env.CLIENT_SECRET ??= '123456';

register('./source-loader.js', import.meta.url);
const { main } = await import('@nest-uaa/cli');
await main(process.argv);
