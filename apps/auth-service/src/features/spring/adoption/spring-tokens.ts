import { describeError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { Sql } from '../../../infra/database/sql/sql.js';
import { Implements } from '../../../infra/nest/implementations.js';
import { sha256 } from '../../../infra/secrets/digest.js';
import { JwtCodec } from '../../../tokens/keys/jwt-codec.js';
import { type Ending, ForeignTokenSource } from '../../../tokens/records/foreign-token-source.js';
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
import { SpringSettings } from '../settings/spring.settings.js';
import type { AdoptedDetails } from './adoption.js';
import { AdoptionStore } from './adoption.store.js';
import { recordEnding } from './spring-facts.js';
import { TokenAdopter } from './token-adopter.js';

/** Takes over a token that Spring issued, the first time it is presented. From then on it is one of ours. */
@Injectable()
@Implements(ForeignTokenSource)
export class SpringTokens implements ForeignTokenSource {
  readonly tables = [SPRING_TABLES.access];
  private readonly logger = new Logger('Spring');
  /** Tokens that were found but could not be adopted. Retrying one then costs no scan and no log line. */
  private readonly unusable = new LRUCache<string, true>({ max: 10_000, ttl: 600_000 });
  private readonly reportedLosses = new LRUCache<string, true>({ max: 100 });

  constructor(
    private readonly settings: SpringSettings,
    private readonly jdbc: JdbcTokens,
    private readonly redis: RedisTokens,
    private readonly adoptions: AdoptionStore,
    private readonly adopter: TokenAdopter,
    private readonly codec: JwtCodec,
  ) {}

  async adopt(value: string, id: string, kinds: readonly SpringKind[]): Promise<boolean> {
    const claims = this.settings.springStoresJwts ? undefined : this.codec.claimsSignedBySuppliedKey(value);
    const fromJwt = claims && tokenFromJwt(claims);
    if (fromJwt) return kinds.includes(fromJwt.kind) && this.adopter.storeJwt(fromJwt, id);

    const stores: SpringStore[] = [this.redis, this.jdbc];
    const searches = stores.flatMap((store) =>
      kinds
        .filter((kind) => store.has(kind) && !this.unusable.has(kind + id))
        .map((kind) => ({ store, kind })),
    );
    if (searches.length === 0) return false;
    if (await this.adoptions.wasAdopted(sha256(value))) return true;
    const failures: unknown[] = [];
    for (const { store, kind } of searches) {
      // An outage of one store must not stop the tokens in the other from working.
      if (await this.adoptFrom(store, kind, value, id).catch((error: unknown) => !failures.push(error)))
        return true;
    }
    if (failures.length > 0) throw failures[0];
    return false;
  }

  /** Spring ends an access token by deleting or replacing its row. */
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

  isValidAtSource({ kind }: StoredToken, value: string): Promise<boolean | undefined> {
    return this.redis.contains(kind === 'access' ? kind : 'refresh', value);
  }

  audienceOf(token: StoredToken): readonly string[] | undefined {
    return springDetails(token)?.audience;
  }

  note(db: Sql, ending: Ending): Promise<void> {
    return recordEnding(db, ending);
  }

  private async adoptFrom(store: SpringStore, kind: SpringKind, value: string, id: string): Promise<boolean> {
    const sighting = await store.find(kind, value);
    if (!sighting) return false;
    const token = this.read(kind, sighting.blobs, sighting.label);
    // Spring finds a row by MD5, which is not proof enough that it is this token's.
    const isStored =
      token?.identity === sha256(value) &&
      (await this.adopter.store(
        kind === 'access' ? token : await this.withClaims(token, store, value),
        id,
        sighting,
      ));
    if (!isStored) this.unusable.set(kind + id, true);
    return isStored;
  }

  /** Spring ran its enhancer again at each refresh, so only the access token has the added fields. */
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
}

function springDetails({ details }: { readonly details: AdoptedDetails }): AdoptedDetails['spring'] {
  return details.spring;
}
