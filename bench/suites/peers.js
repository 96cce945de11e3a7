// Throughput beside other servers, on the same database.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { barChart } from '../support/chart.js';
import { createDatabase } from '../support/databases.js';
import { forms, interleave, measure, ROUNDS_WHEN_CLOSE } from '../support/load.js';
import { databaseWithUsers, signInAll } from '../support/population.js';
import { atLeast, atMost, median, printTargets } from '../support/report.js';
import { many, PASSWORD, pathOf, postForm, startPeer, startServer, startUaa } from '../support/servers.js';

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
  const bareChecks = async (env) =>
    checks(await startServer('peers/bare-fastify.js', [], env), '/check', access, {}, { warmUpSeconds: 2 });
  const length = isQuick ? { rounds: 5, warmUpSeconds: 4 } : {};

  // Long enough for the server to have read all the tokens, and to watch their users.
  const ourChecks = (route, tokens) => checks(uaa, route, tokens, {}, { warmUpSeconds: 12 });

  const closest = {
    ...(!isQuick && { "nest-uaa introspect, users' tokens": ourChecks('/oauth/introspect', access) }),
    'bare Fastify': await bareChecks(),
    "nest-uaa check_token, users' tokens": ourChecks('/oauth/check_token', access),
    ...(!isQuick && {
      'bare Fastify in turns': await bareChecks({ IN_TURNS: 'true' }),
      "nest-uaa check_token, clients' tokens": ourChecks(
        '/oauth/check_token',
        await clientTokens(uaa, '/oauth/token'),
      ),
    }),
  };
  // Those that are compared stand next to each other.
  const rounds = await interleave(
    {
      ...closest,
      'oauth2-server lookup': checks(plain, '/check', await clientTokens(plain, '/token')),
      'oauth2-server client_credentials': grants(plain, '/token'),
      'nest-uaa client_credentials': grants(uaa, '/oauth/token'),
      ...(!isQuick && (await slowerLoads(uaa, peerDb))),
    },
    length,
  );
  const besideFastify = isQuick ? rounds : await interleave(closest, { rounds: ROUNDS_WHEN_CLOSE });
  const against = (ours, peer, target, among = rounds) =>
    atLeast(`${ours}, against ${labelOf(peer)}`, among[`nest-uaa ${ours}`], among[peer], target);
  printTargets([
    ...["check_token, users' tokens", "check_token, clients' tokens", "introspect, users' tokens"].flatMap(
      (ours) => [
        against(ours, 'bare Fastify', 0.75, besideFastify),
        against(ours, 'oauth2-server lookup', 1.7),
        against(ours, 'oidc-provider introspect', 4),
      ],
    ),
    against("check_token, users' tokens", 'bare Fastify in turns', undefined, besideFastify),
    against('client_credentials', 'oauth2-server client_credentials', 2.2),
    against('client_credentials', 'oidc-provider client_credentials', 2),
    against('JWTs', 'oidc-provider JWTs', 1.2),
    against('JWTs', 'bare signer of JWTs'),
    atLeast(
      'The limit: the bare signer, against oidc-provider',
      rounds['bare signer of JWTs'],
      rounds['oidc-provider JWTs'],
    ),
    against('refresh', 'oidc-provider refresh', 1.5),
    against('password', 'bare bcrypt', 0.93),
    atMost('auth-service peak memory', uaa.peakMegabytes(), 200, 'MB'),
    ...(isQuick
      ? [atMost('auth-service start to ready', uaa.startMs, 1500, 'ms')]
      : await justStarted(db, peerDb)),
  ]);
  return isQuick ? {} : { [`throughput-${serverName}.svg`]: chartOf(rounds) };
}

async function slowerLoads(uaa, peerDb) {
  const oidc = await startPeer('oidc-provider', peerDb);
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
    'oidc-provider client_credentials': grants(oidc, '/token'),
    'oidc-provider introspect': checks(oidc, '/token/introspection', await clientTokens(oidc, '/token'), {
      token_type_hint: 'client_credentials',
    }),
    'oidc-provider refresh': refreshes(oidc, '/token', theirs),
    'nest-uaa refresh': refreshes(uaa, '/oauth/token', ours),
    'bare signer of JWTs': signedGrants(await startServer('peers/bare-signer.js'), '/token'),
    'oidc-provider JWTs': signedGrants(await startPeer('oidc-provider', peerDb, { FORMAT: 'jwt' }), '/token'),
    // On a database of its own, so that it does no work for the other's changes.
    'nest-uaa JWTs': signedGrants(
      await startUaa(await databaseWithUsers(1, uaa.db.serverName), { UAA_TOKEN_FORMAT: 'jwt' }),
      '/oauth/token',
    ),
    'bare bcrypt': Object.assign(bareBcrypt, { lengthFactor: 3, warmUpSeconds: 1 }),
    'nest-uaa password': loginRound,
  };
}

/** Before either's code is compiled for speed. */
async function justStarted(db, peerDb) {
  const [ours, theirs, starts] = [[], [], []];
  for (let round = 0; round < 5; round++) {
    const [uaa, plain] = [await startUaa(db), await startPeer('oauth2-server', peerDb)];
    starts.push(uaa.startMs);
    ours.push(await measure(grants(uaa, '/oauth/token'), 3));
    await uaa.stop();
    theirs.push(await measure(grants(plain, '/token'), 3));
    await plain.stop();
  }
  return [
    atMost('auth-service start to ready', median(starts), 1500, 'ms'),
    atLeast('client_credentials in the first 3 s after a start, against oauth2-server', ours, theirs),
  ];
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
      'bare Fastify in turns',
      'bare Fastify',
      "nest-uaa introspect, users' tokens",
      'oauth2-server lookup',
      'oidc-provider introspect',
    ),
    'Durable client_credentials grants a second': bars(
      ...['nest-uaa', 'oauth2-server', 'oidc-provider'].map((name) => `${name} client_credentials`),
    ),
    'Refresh grants a second, 10,000 tokens in rotation': bars('nest-uaa refresh', 'oidc-provider refresh'),
  });
}
