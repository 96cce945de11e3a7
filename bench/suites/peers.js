// Throughput beside other servers, on the same database.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { barChart } from '../support/chart.js';
import { createDatabase } from '../support/databases.js';
import { forms, interleave, measure } from '../support/load.js';
import { databaseWithUsers, signInAll } from '../support/population.js';
import { measured, median, memory, printTargets, ratio } from '../support/report.js';
import { many, PASSWORD, pathOf, postForm, startPeer, startUaa } from '../support/servers.js';

const IN_ROTATION = 10_000;
const CLIENT_GRANT = { grant_type: 'client_credentials', scope: 'read' };
const [ACTIVE, ISSUED, SIGNED] = ['"active":true', '"access_token"', '"access_token":"eyJ'];

const checks = (server, route, tokens, more, length) =>
  forms(
    server,
    route,
    tokens.map((token) => ({ token, ...more })),
    ACTIVE,
    length,
  );
const refreshes = (server, route, tokens) =>
  forms(
    server,
    route,
    tokens.map((refresh_token) => ({ grant_type: 'refresh_token', refresh_token })),
    ISSUED,
  );
const grants = (server, route) => forms(server, route, [CLIENT_GRANT], ISSUED);
/** In a round of a second, the 64 that are cut off at its end would be a tenth of the work. */
const signedGrants = (server, route) => forms(server, route, [CLIENT_GRANT], SIGNED, { lengthFactor: 3 });
const clientTokens = ({ url }, route) =>
  many(IN_ROTATION, async () => (await postForm(url + route, CLIENT_GRANT)).access_token, 64);

const labelOf = (load) => (load.startsWith('bare') ? load : load.replace(/ .*/, ''));

async function bareBcrypt(seconds) {
  const command = ['-c', '0', process.execPath, pathOf('peers/bare-bcrypt.js'), String(seconds)];
  return { rate: Number((await promisify(execFile)('taskset', command)).stdout) };
}

export default async function run({ serverName, isQuick }) {
  const db = await databaseWithUsers(IN_ROTATION, serverName);
  const peerDb = await createDatabase(serverName);
  const uaa = await startUaa(db);
  const access = (await signInAll(uaa, IN_ROTATION)).map((each) => each.access);
  const plain = await startPeer('oauth2-server', peerDb);
  const oidc = await startPeer('oidc-provider', peerDb);
  // Long enough for the server to have read all the tokens, and to watch their users.
  const ourChecks = (route) => checks(uaa, route, access, {}, { warmUpSeconds: 12 });

  // Those that are compared stand next to each other.
  const rounds = await interleave(
    {
      ...(!isQuick && { 'nest-uaa introspect': ourChecks('/oauth/introspect') }),
      'oauth2-server lookup': checks(plain, '/check', await clientTokens(plain, '/token')),
      'nest-uaa check_token': ourChecks('/oauth/check_token'),
      'oidc-provider client_credentials': grants(oidc, '/token'),
      'nest-uaa client_credentials': grants(uaa, '/oauth/token'),
      ...(!isQuick && (await otherLoads(uaa, plain, oidc))),
    },
    isQuick ? { rounds: 9, warmUpSeconds: 4 } : {},
  );
  const against = (ours, peer, floor) =>
    ratio(`${ours}, against ${labelOf(peer)}`, rounds[`nest-uaa ${ours}`], rounds[peer], floor);
  printTargets([
    against('check_token', 'oauth2-server lookup', 2),
    against('introspect', 'oauth2-server lookup', 2),
    against('introspect', 'oidc-provider introspect'),
    against('client_credentials', 'oidc-provider client_credentials', 2),
    against('client_credentials', 'oauth2-server client_credentials'),
    against('JWTs', 'oidc-provider JWTs'),
    against('refresh', 'oidc-provider refresh'),
    against('password', 'bare bcrypt'),
    memory('auth-service peak memory', uaa.peakMegabytes(), 300),
    measured('auth-service start to ready', uaa.startMs, 'ms'),
  ]);
  return isQuick ? {} : { [`throughput-${serverName}.svg`]: chartOf(rounds) };
}

async function otherLoads(uaa, plain, oidc) {
  const theirs = await (await fetch(`${oidc.url}/seed/${IN_ROTATION}`)).json();
  // A second set, because a refresh ends the access token that it replaces.
  const ours = (await signInAll(uaa, IN_ROTATION)).map((each) => each.refresh);
  const logins = Array.from({ length: 16 }, (_, index) => ({
    grant_type: 'password',
    username: `user${index + 1}`,
    password: PASSWORD,
  }));
  // It ends on an answer, as bare bcrypt does, and waits for the logins that are still under way, which would slow the next load.
  const loginRound = async () => {
    const round = await measure(
      forms(uaa, '/oauth/token', logins, ISSUED, { connections: 4, stopsAfter: 64 }),
      60,
    );
    await postForm(`${uaa.url}/oauth/token`, logins[0]);
    return round;
  };
  return {
    'oauth2-server client_credentials': grants(plain, '/token'),
    'oidc-provider introspect': checks(oidc, '/token/introspection', await clientTokens(oidc, '/token'), {
      token_type_hint: 'client_credentials',
    }),
    'oidc-provider refresh': refreshes(oidc, '/token', theirs),
    'nest-uaa refresh': refreshes(uaa, '/oauth/token', ours),
    'oidc-provider JWTs': signedGrants(
      await startPeer('oidc-provider', oidc.db, { FORMAT: 'jwt' }),
      '/token',
    ),
    // On a database of its own, so that it does no work for the other's changes.
    'nest-uaa JWTs': signedGrants(
      await startUaa(await databaseWithUsers(1, uaa.db.serverName), { UAA_TOKEN_FORMAT: 'jwt' }),
      '/oauth/token',
    ),
    'bare bcrypt': Object.assign(bareBcrypt, { lengthFactor: 3, warmUpSeconds: 1 }),
    'nest-uaa password': loginRound,
  };
}

function chartOf(rounds) {
  const bars = (...loads) =>
    Object.fromEntries(
      loads
        .filter((name) => rounds[name])
        .map((name) => [labelOf(name), median(rounds[name].map(({ rate }) => rate))]),
    );
  return barChart({
    'Token checks a second, 10,000 tokens in rotation': bars(
      'nest-uaa introspect',
      'oauth2-server lookup',
      'oidc-provider introspect',
    ),
    'Durable client_credentials grants a second': bars(
      ...['nest-uaa', 'oauth2-server', 'oidc-provider'].map((name) => `${name} client_credentials`),
    ),
    'Refresh grants a second, 10,000 tokens in rotation': bars('nest-uaa refresh', 'oidc-provider refresh'),
  });
}
