// What a token of Spring's becomes here. The server and the doctor both decide by this.
import type { Client } from '../../../identity/clients/client.js';
import { accountRefOf, type User } from '../../../identity/users/user.js';
import { type Fields, RESERVED, without } from '../../../tokens/extension/reserved-names.js';
import type { FoundToken, StoredToken, TokenDetails } from '../../../tokens/records/token.js';
import type { TokenSettings } from '../../../tokens/settings/token-settings.js';
import type { Sighting } from '../formats/spring-store.js';
import type { SpringPrincipal, SpringToken } from '../formats/spring-token.js';
import { jtiFamily, springAuthorizationId } from './spring-facts.js';

/** A JWT counts in whole seconds, and by Spring's clock. */
const CLOCK_TOLERANCE_MS = 5000;

export type Origin = Pick<Sighting, 'issuedAfter' | 'place'>;

/** A JWT that is accepted on its signature has no known time of issue, and is in no store. */
export const SIGNATURE_ALONE: Origin = { issuedAfter: 0, place: {} };

export interface AdoptedDetails extends TokenDetails {
  /** The audience that Spring gave, and the store in which the token must remain to stay valid. */
  readonly spring?: Origin['place'] & { readonly audience: readonly string[] };
}

export interface Adoption extends FoundToken {
  /** The facts to record. A duplicate means that the token has been adopted before. */
  readonly facts: readonly string[];
  /** Spring is known to have issued it after this time, by the database's clock. */
  readonly issuedAfter: number;
  /** False if the token has only a username, which may have belonged to someone else. */
  readonly namesAccount: boolean;
  /** An account that is younger than this has only taken over the name of the token's user. */
  readonly accountExistedAt: number;
}

export interface UserFinder {
  readonly isKeyedByName: boolean;
  findByName(username: string): Promise<User | undefined>;
  findMany(ids: readonly string[]): Promise<Map<string, User>>;
}

export interface Circumstances {
  readonly id: string;
  readonly origin: Origin;
  readonly user: User | undefined;
  readonly client: Client | undefined;
  readonly settings: TokenSettings;
  readonly now: number;
}

/** Finds the user by id if the token has one, so that the token does not pass to a later user of the same name. */
export async function userOf(
  { id, name, texts }: SpringPrincipal,
  users: UserFinder,
): Promise<User | undefined> {
  if (id === undefined || users.isKeyedByName) return name === undefined ? undefined : users.findByName(name);
  const user = (await users.findMany([id])).get(id);
  const isTheirs = [name, ...texts].some(
    (text) => text && (text === user?.username || text === user?.passwordHash),
  );
  return isTheirs ? user : undefined;
}

export function adoptionOf(spring: SpringToken, circumstances: Circumstances): Adoption {
  const { kind, clientId, principal, parameters, claims } = spring;
  const { id, origin, user, now } = circumstances;
  const authorization = user && {
    id: springAuthorizationId(spring.family),
    clientId,
    account: accountRefOf(user),
    sessionId: null,
    details: { parameters, claims: kept(RESERVED.afterRefresh, claims) },
    createdAt: now,
  };
  const token: StoredToken & { details: AdoptedDetails } = {
    id,
    kind,
    authorizationId: authorization?.id ?? null,
    clientId,
    scope: spring.scope,
    details: {
      parameters: user ? undefined : parameters,
      jti: typeof claims.jti === 'string' ? claims.jti : undefined,
      claims: kind === 'access' ? kept(RESERVED.inAdoptedToken, claims) : undefined,
      spring: { audience: spring.audience, ...origin.place },
    },
    issuedAt: now,
    expiresAt: spring.expiresAt,
    replaceableAt: kind === 'access' && user ? 0 : null,
    usedAt: null,
    // `AdoptionStore` fills these in, under its locks.
    clientSecurityVersion: 0,
    keySecurityVersion: null,
  };
  const namesAccount = principal?.id !== undefined && user?.id === principal.id;
  return {
    token,
    authorization,
    facts: [
      ...[spring.identity, spring.alias ?? []].flat().map((identity) => `adopted ${identity}`),
      ...(kind === 'refresh' && 'ati' in claims ? [jtiFamily(spring.identity, spring.family)] : []),
    ],
    issuedAfter: origin.issuedAfter,
    namesAccount,
    accountExistedAt: namesAccount
      ? Infinity
      : Math.max(origin.issuedAfter, likelyIssuedBy(spring, circumstances)),
  };
}

/** Where `authorities` is absent a guard reads `roles`, and a role that was taken away here would go on counting. */
function kept(reserved: ReadonlySet<string>, claims: Fields): Fields | undefined {
  const fields = without(reserved, claims);
  return fields && 'roles' in fields ? { ...fields, authorities: [] } : fields;
}

/** Estimates the time of issue from the expiry. The client's lifetime may have changed, so no revocation relies on this. */
function likelyIssuedBy({ kind, expiresAt }: SpringToken, { client, settings, now }: Circumstances): number {
  const lifetime = kind === 'access' ? 'accessTokenSeconds' : 'refreshTokenSeconds';
  const seconds = client?.[lifetime] ?? settings[lifetime];
  const issuedAt = expiresAt === null || seconds <= 0 ? Infinity : expiresAt - seconds * 1000;
  return issuedAt <= now + CLOCK_TOLERANCE_MS ? issuedAt + CLOCK_TOLERANCE_MS : 0;
}
