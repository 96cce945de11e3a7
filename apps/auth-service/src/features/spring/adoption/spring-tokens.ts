import { describeError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { AllSettings } from '../../../all-settings.js';
import { ClientLookup } from '../../../identity/clients/client-lookup.js';
import { UserStore } from '../../../identity/users/user.store.js';
import type { Sql } from '../../../infra/database/sql/sql.js';
import { ChangeLog } from '../../../infra/events/change-log.js';
import { Implements } from '../../../infra/nest/implementations.js';
import { ServerTask } from '../../../infra/nest/server-task.js';
import { sha256 } from '../../../infra/secrets/digest.js';
import { InjectSettings } from '../../../infra/settings/inject-settings.js';
import { SharedClock } from '../../../infra/time/shared-clock.js';
import { JwtCodec } from '../../../tokens/keys/jwt-codec.js';
import { AuthorizationStore } from '../../../tokens/records/authorization.store.js';
import {
  type Ending,
  ForeignTokens,
  type ForeignTokenSource,
} from '../../../tokens/records/foreign-tokens.js';
import type { FoundToken, StoredToken } from '../../../tokens/records/token.js';
import type { SpringStore } from '../formats/spring-store.js';
import {
  type SpringBlobs,
  type SpringKind,
  type SpringToken,
  tokenFromBlobs,
  tokenFromJwt,
} from '../formats/spring-token.js';
import { JdbcTokens } from '../jdbc/jdbc-tokens.js';
import { SPRING_TABLES } from '../jdbc/spring-tables.store.js';
import { RedisTokens } from '../redis/redis-tokens.js';
import { namesSpringsTokens } from '../settings/spring.settings.js';
import { type AdoptedDetails, adoptionOf, type Origin, SIGNATURE_ALONE, userOf } from './adoption.js';
import { AdoptionStore } from './adoption.store.js';
import { markEnding, springAuthorizationId } from './spring-facts.js';

/** Takes over a token that Spring issued, the first time it is presented. From then on it is one of ours. */
@Injectable()
@Implements(ServerTask)
export class SpringTokens implements ForeignTokenSource {
  readonly tables = [SPRING_TABLES.access];
  private readonly logger = new Logger('Spring');
  /** Tokens that were found and led nowhere, so that retrying them costs no scan and no log line. */
  private readonly settled = new LRUCache<string, true>({ max: 10_000, ttl: 600_000 });
  private readonly reportedLosses = new LRUCache<string, true>({ max: 100 });

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly jdbc: JdbcTokens,
    private readonly redis: RedisTokens,
    private readonly adoptions: AdoptionStore,
    private readonly authorizations: AuthorizationStore,
    private readonly log: ChangeLog,
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly codec: JwtCodec,
    private readonly clock: SharedClock,
    foreign: ForeignTokens,
  ) {
    foreign.add(this);
  }

  /** Only the server keeps the indexes up to date; the command line just reads them. */
  async start(): Promise<void> {
    this.jdbc.startIndexing();
    this.redis.startIndexing();
    const hasSource = this.jdbc.has('access') || namesSpringsTokens(this.settings, this.settings);
    if (!hasSource && (await this.adoptions.isTakeover()))
      this.logger.warn(
        "This was Spring's database, and no setting says where its tokens are, so none of them works; see nest-uaa doctor",
      );
  }

  async adopt(value: string, id: string, kinds: readonly SpringKind[]): Promise<boolean> {
    const claims = this.settings.springStoresJwts ? undefined : this.codec.claimsSignedBySuppliedKey(value);
    const fromJwt = claims && tokenFromJwt(claims);
    if (fromJwt) return kinds.includes(fromJwt.kind) && this.storeJwt(fromJwt, id);

    const stores: SpringStore[] = [this.redis, this.jdbc];
    const searches = stores.flatMap((store) =>
      kinds
        .filter((kind) => store.has(kind) && !this.settled.has(kind + id))
        .map((kind) => ({ store, kind })),
    );
    if (searches.length === 0) return false;
    if (await this.adoptions.wasAdopted(sha256(value))) return true;
    const failures: unknown[] = [];
    for (const { store, kind } of searches) {
      // One store's outage leaves the other's tokens alone.
      if (await this.adoptFrom(store, kind, value, id).catch((error: unknown) => !failures.push(error)))
        return true;
    }
    if (failures.length > 0) throw failures[0];
    return false;
  }

  /** Spring deletes or replaces the row of an access token. */
  async endedAtSource(found: readonly FoundToken[]): Promise<StoredToken[]> {
    const rows = found.flatMap(({ token }) => {
      const row = springDetails(token)?.row;
      return row ? [{ ...row, token }] : [];
    });
    return (await this.jdbc.goneAmong(rows)).map(({ token }) => token);
  }

  isInTables(token: StoredToken): boolean {
    return springDetails(token)?.row !== undefined;
  }

  isCheckedByValue(token: StoredToken): boolean {
    return springDetails(token)?.isInRedis === true;
  }

  isHeld({ kind }: StoredToken, value: string): Promise<boolean | undefined> {
    return this.redis.holds(kind === 'access' ? kind : 'refresh', value);
  }

  audienceOf(token: StoredToken): readonly string[] | undefined {
    return springDetails(token)?.audience;
  }

  note(db: Sql, ending: Ending): Promise<void> {
    return markEnding(db, ending);
  }

  private async storeJwt(token: SpringToken, id: string): Promise<boolean> {
    const joined = await this.adoptions.amongKin(token);
    // It is about to replace or revoke its own access token, which belongs to the family that it leaves.
    if (joined !== token && !(await this.adoptions.wasAdopted(joined.identity)))
      await this.log.transaction((change) =>
        this.authorizations.end(change, [springAuthorizationId(token.family)]),
      );
    return this.store(joined, id, SIGNATURE_ALONE);
  }

  private async adoptFrom(store: SpringStore, kind: SpringKind, value: string, id: string): Promise<boolean> {
    const sighting = await store.find(kind, value);
    if (!sighting) return false;
    const token = this.read(kind, sighting.blobs, sighting.label);
    // Spring finds a row by MD5, which is not proof enough that it is this token's.
    const isStored =
      token?.identity === sha256(value) &&
      (await this.store(
        kind === 'access' ? token : await this.withClaims(token, store, value),
        id,
        sighting,
      ));
    if (!isStored) this.settled.set(kind + id, true);
    return isStored;
  }

  /** Spring ran its enhancer again at each refresh, so only the access token holds the fields. */
  private async withClaims(refresh: SpringToken, store: SpringStore, value: string): Promise<SpringToken> {
    const blobs = await store.accessBeside(refresh, value);
    const access = blobs && this.read('access', blobs, 'beside a refresh token');
    return access?.family === refresh.family
      ? { ...refresh, claims: { ...access.claims, jti: undefined } }
      : refresh;
  }

  private read(kind: SpringKind, blobs: SpringBlobs, label: string): SpringToken | undefined {
    try {
      const token = tokenFromBlobs(kind, blobs, this.settings.springDates);
      for (const loss of token.lostClaims.filter((each) => !this.reportedLosses.has(each))) {
        this.reportedLosses.set(loss, true);
        this.logger.warn(`A field of Spring's tokens is not carried over, ${loss}`);
      }
      return token;
    } catch (error) {
      this.logger.warn(`Spring's ${kind} token ${label} cannot be read: ${describeError(error)}`);
      return undefined;
    }
  }

  private async store(spring: SpringToken, id: string, origin: Origin): Promise<boolean> {
    const { kind, principal, clientId } = spring;
    const user = principal && (await userOf(principal, this.users));
    if (principal ? !user : kind === 'refresh') return false;
    const client = await this.clients.find(clientId);
    const { settings } = this;
    return this.adoptions.adopt(
      adoptionOf(spring, { id, origin, user, client, settings, now: this.clock.now() }),
    );
  }
}

function springDetails({ details }: { readonly details: AdoptedDetails }): AdoptedDetails['spring'] {
  return details.spring;
}
