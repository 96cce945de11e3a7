// Whether one token of Spring's would work here, found out without storing anything.
import { describeError } from '@nest-uaa/protocol';
import type { TokenVerdict } from '../../../admin/doctor/report.js';
import type { User } from '../../../identity/users/user.js';
import type { Sql } from '../../../infra/database/sql/sql.js';
import { sha256 } from '../../../infra/secrets/digest.js';
import { claimsSignedBy, unverifiedClaims } from '../../../tokens/keys/jwt-codec.js';
import { isUnrevoked } from '../../../tokens/records/revoked.js';
import { foreignTokenIdOf, tokenIdOf } from '../../../tokens/records/token-value.js';
import { adoptionOf, userOf } from '../adoption/adoption.js';
import { AdoptionStore } from '../adoption/adoption.store.js';
import { type SpringToken, springTokenId, tokenFromBlobs, tokenFromJwt } from '../formats/spring-token.js';
import { type IndexKind, SpringIndexStore } from '../jdbc/spring-index.store.js';
import { SpringTablesStore } from '../jdbc/spring-tables.store.js';
import { addedFieldsOf, enhancerAdvice } from './examine-tokens.js';
import { hasKey, type SpringInstallation } from './spring-installation.js';
import { finderIn } from './user-finder.js';

interface Located {
  readonly token: SpringToken;
  readonly where: string;
  readonly index?: IndexKind;
}

class WouldFail extends Error {}

export async function tryToken(given: string, installation: SpringInstallation): Promise<TokenVerdict> {
  try {
    const value = given
      .trim()
      .replace(/^(Authorization:\s*)?Bearer\s+/i, '')
      .replace(/^"(.*)"$/, '$1');
    const located = await locate(value, installation);
    const user = await judge(located, value, installation);
    const { token, where } = located;
    const fields = addedFieldsOf(token);
    const sentences = [
      `This ${token.kind} token of ${user ? `${user.username} at ` : ''}client ${token.clientId}, ${where}, would survive the cut-over`,
      ...(fields.length > 0 ? [enhancerAdvice(fields, installation)] : []),
      ...(typeof token.claims.iss === 'string'
        ? [
            `It names the issuer ${token.claims.iss}, which a guard with jwtOffline or issuer refuses unless that is its issuer`,
          ]
        : []),
      ...token.lostClaims.map((loss) => `It loses the field ${loss}`),
    ];
    return { survives: true, message: sentences.join('. ') };
  } catch (error) {
    if (!(error instanceof WouldFail)) throw error;
    return { survives: false, message: `This token would not survive the cut-over: ${error.message}` };
  }
}

async function locate(
  value: string,
  { database, redis, keys, settings }: SpringInstallation,
): Promise<Located> {
  if (tokenIdOf(value) !== undefined) throw new WouldFail("it is one of ours; give one of Spring's");
  if (foreignTokenIdOf(value) === undefined)
    throw new WouldFail('standard input holds no token; pipe in only its text, on one line');
  const signed = claimsSignedBy(keys, value);
  const fromJwt = signed && !settings.springStoresJwts ? tokenFromJwt(signed) : undefined;
  if (fromJwt) return { token: fromJwt, where: 'signed by the key that is given' };

  const tables = new SpringTablesStore(database);
  for (const kind of ['access', 'refresh'] as const) {
    const blobs = await redis?.blobsOf(kind, value).catch(failBecause("Spring's Redis cannot be read"));
    const read = (found: NonNullable<typeof blobs>): Promise<SpringToken> =>
      Promise.resolve(found)
        .then((each) => tokenFromBlobs(kind, each, settings.springDates))
        .catch(failBecause('it is stored, but unreadable'));
    if (blobs) return { token: await read(blobs), where: "found in Spring's Redis", index: 'redis' };
    if (!(await tables.stateOf(kind))) continue;
    for await (const row of tables.scan(kind, [springTokenId(value)]))
      return { token: await read(row), where: "found in Spring's tables", index: kind };
  }
  if (signed && !settings.springStoresJwts)
    throw new WouldFail('it is a JWT without the jti and client_id that Spring writes');
  if (unverifiedClaims(value) && !signed)
    throw new WouldFail(
      hasKey(keys)
        ? 'it is a JWT that the given key did not sign'
        : 'it is a JWT; set its key as UAA_JWT_KEY or UAA_JWT_SECRET',
    );
  throw new WouldFail(
    redis
      ? "it is neither in Spring's tables nor in its Redis; check UAA_SPRING_REDIS_PREFIX, and that Spring still accepts it"
      : "it is not in Spring's tables; if Spring keeps its tokens in Redis, set UAA_SPRING_REDIS_URL",
  );
}

async function judge(
  { token, index }: Located,
  value: string,
  installation: SpringInstallation,
): Promise<User | undefined> {
  const { database, clients, tables, settings, now, hasOwnTables } = installation;
  const { principal, clientId, expiresAt } = token;
  const client = clients.get(clientId);
  if (expiresAt !== null && expiresAt <= now) throw new WouldFail('it has expired');
  if (!client)
    throw new WouldFail(
      `its client, ${clientId}, is unknown; add Spring's in-memory clients to the settings file`,
    );
  const user = principal && tables && (await userOf(principal, finderIn(installation, tables)));
  if (principal ? !user : token.kind === 'refresh')
    throw new WouldFail(`its user, ${principal?.name ?? 'unnamed'}, is not in the user table`);
  if (user && !user.isEnabled)
    throw new WouldFail(`its user ${user.lacksAuthority ? 'has no authority' : 'is disabled'}`);
  if (!hasOwnTables) return user;

  const [adoptions, id] = [new AdoptionStore(database), foreignTokenIdOf(value) ?? ''];
  const joined = await adoptions.withFamilyOfJti(token);
  const origin = {
    issuedAfter: index ? await issuedAfter(new SpringIndexStore(database), index, value) : 0,
    place: {},
  };
  const wasAdopted =
    (await adoptions.wasAdopted(joined.identity)) || (await adoptions.wasAdopted(sha256(value)));
  const hasEnded = wasAdopted
    ? !(await isStillStored(database, id))
    : await adoptions.wouldRefuse(adoptionOf(joined, { id, origin, user, client, settings, now }));
  if (hasEnded)
    throw new WouldFail(
      'it was revoked or replaced here, or may be older than its account or a sign-out here',
    );
  return user;
}

async function isStillStored(db: Sql, id: string): Promise<boolean> {
  const hasRevocations = (await db.catalog.columnsOf('uaa_revocation')).length > 0;
  const sql = `SELECT 1 FROM uaa_token t WHERE t.id = ? ${hasRevocations ? `AND ${isUnrevoked(db, 't')}` : ''}`;
  return (await db.select(sql, [id])).length > 0;
}

async function issuedAfter(index: SpringIndexStore, kind: IndexKind, value: string): Promise<number> {
  const [pass, id] = [await index.lastPass(kind), springTokenId(value)];
  return (await index.find(kind, [id])).get(id)?.issued_after ?? pass?.started_at ?? 0;
}

function failBecause(what: string): (error: unknown) => never {
  return (error) => {
    throw new WouldFail(`${what}: ${describeError(error)}`);
  };
}
