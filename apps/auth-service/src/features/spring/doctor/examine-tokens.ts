import { describeError } from '@nest-uaa/protocol';
import type { Notes } from '../../../admin/doctor/report.js';
import { rowCount } from '../../../admin/doctor/row-count.js';
import { lookalikeKey } from '../../../identity/users/username.js';
import { RESERVED, without } from '../../../tokens/extension/reserved-names.js';
import { claimsSignedBy } from '../../../tokens/keys/jwt-codec.js';
import { userOf } from '../adoption/adoption.js';
import {
  type SpringBlobs,
  type SpringKind,
  type SpringPrincipal,
  type SpringToken,
  tokenFromBlobs,
} from '../formats/spring-token.js';
import { SPRING_TABLES, SpringTablesStore } from '../jdbc/spring-tables.store.js';
import { whyNoTokens } from '../redis/redis-index.js';
import type { SpringRedis } from '../redis/spring-redis.js';
import { hasKey, type SpringInstallation } from './spring-installation.js';
import { finderIn } from './user-finder.js';

const MAX_USERS_TO_TRY = 100;
const MAX_FIELD_NAMES = 50;
const MAX_SIGNATURES_TO_CHECK = 100;

/** Reads every token that Spring has stored. */
export class TokenExaminer {
  private readonly seen = { live: 0, readable: 0, unreadable: 0, jwts: 0, signedJwts: 0, ofKnownClient: 0 };
  private readonly principals: SpringPrincipal[] = [];
  private readonly fields = new Set<string>();

  constructor(
    private readonly installation: SpringInstallation,
    private readonly nameKeys: ReadonlySet<string> | undefined,
    private readonly notes: Notes,
  ) {}

  /** Returns whether any token is live. */
  async examine(): Promise<boolean> {
    const { redis } = this.installation;
    await this.examineTables();
    if (redis)
      await this.examineRedis(redis).catch((error: unknown) =>
        this.notes.add('blocker', 'redis-unusable', `Spring's Redis cannot be read: ${describeError(error)}`),
      );
    if (this.seen.unreadable > 0 && this.seen.readable === 0)
      this.notes.add(
        'blocker',
        'no-readable-token',
        "None of Spring's tokens can be read; only Java's own serialization can",
      );
    this.examineJwts();
    await this.examineOwners();
    if (this.fields.size > 0)
      this.notes.add('warning', 'enhancer-fields', enhancerAdvice([...this.fields], this.installation));
    return this.seen.live > 0;
  }

  private async examineTables(): Promise<void> {
    const { database } = this.installation;
    const store = new SpringTablesStore(database);
    for (const kind of ['access', 'refresh'] as const) {
      const state = await store.stateOf(kind);
      if (!state) continue;
      this.notes.count(`live Spring ${kind} tokens`, 0);
      let done = 0;
      for await (const row of store.all(kind)) {
        this.installation.progress(SPRING_TABLES[kind], ++done, Math.max(done, state.estimatedRows));
        this.examineBlobs(kind, row, `Rows of ${SPRING_TABLES[kind]}`, row.token_id || 'NULL');
      }
    }
    const columns = await database.catalog.columnsOf(SPRING_TABLES.access);
    if (columns.some(({ name, isIndexed }) => name === 'authentication_id' && !isIndexed))
      this.notes.add(
        'warning',
        'no-row-key',
        'oauth_access_token has no key on authentication_id, so checking old access tokens scans it',
      );
    const codes = await rowCount(database, 'oauth_code');
    if (codes > 0)
      this.notes.add(
        'warning',
        'codes-not-carried',
        `Unused authorization codes (${codes}) will not carry over, because Spring's are short and never expire`,
      );
  }

  private async examineRedis(redis: SpringRedis): Promise<void> {
    let done = 0;
    for await (const tokens of redis.tokens()) {
      const found = await Promise.all(
        tokens.map(async ({ kind, value }) => ({ kind, blobs: await redis.blobsOf(kind, value) })),
      );
      for (const { kind, blobs } of found) {
        if (!blobs) continue;
        this.installation.progress("Spring's Redis", ++done, done + 1);
        this.examineBlobs(kind, blobs, "Tokens in Spring's Redis");
      }
    }
    if (done === 0) this.notes.add('blocker', 'redis-without-tokens', await whyNoTokens(redis));
  }

  private examineBlobs(kind: SpringKind, blobs: SpringBlobs, where: string, example?: string): void {
    try {
      this.examineToken(tokenFromBlobs(kind, blobs, this.installation.settings.springDates));
      this.seen.readable++;
    } catch (error) {
      this.seen.unreadable++;
      this.notes.add(
        'warning',
        'unreadable-token',
        `${where} are unreadable and will not carry over: ${describeError(error)}`,
        example,
      );
    }
  }

  private examineToken(token: SpringToken & { readonly value: string }): void {
    const { kind, expiresAt, clientId, principal } = token;
    const { now, clients, keys } = this.installation;
    const isLive = expiresAt === null || expiresAt > now;
    this.notes.count(`${isLive ? 'live' : 'expired'} Spring ${kind} tokens`);
    // An expired token's fields still pass to its refresh.
    for (const name of addedFieldsOf(token)) if (this.fields.size < MAX_FIELD_NAMES) this.fields.add(name);
    if (!isLive) return;
    this.seen.live++;
    for (const loss of token.lostClaims)
      this.notes.add('warning', 'lost-field', `A field of Spring's tokens will not carry over, ${loss}`);
    if (token.alias && ++this.seen.jwts <= MAX_SIGNATURES_TO_CHECK && claimsSignedBy(keys, token.value))
      this.seen.signedJwts++;
    if (!clients.has(clientId))
      this.notes.add(
        'warning',
        'token-without-client',
        "Live tokens belong to unknown clients; add Spring's in-memory clients to the settings file",
        clientId,
      );
    else this.seen.ofKnownClient++;
    if (principal && this.principals.length < MAX_USERS_TO_TRY) this.principals.push(principal);
    const { nameKeys } = this;
    const names = principal && [principal.name ?? '', ...principal.texts];
    if (names && nameKeys && !names.some((name) => nameKeys.has(lookalikeKey(name))))
      this.notes.add(
        'warning',
        'token-without-user',
        'Live tokens belong to users who are not in the user table, and will not carry over',
        principal.name ?? 'unnamed',
      );
  }

  /** A few tokens without a known client or user are normal. If none has one, the settings are wrong. */
  private async examineOwners(): Promise<void> {
    if (this.seen.live > 0 && this.seen.ofKnownClient === 0)
      this.notes.add('blocker', 'no-token-has-client', "No live token of Spring's belongs to a known client");
    const { tables } = this.installation;
    if (!tables || this.principals.length === 0) return;
    const finder = finderIn(this.installation, tables);
    for (const principal of this.principals) if (await userOf(principal, finder)) return;
    this.notes.add(
      'blocker',
      'no-token-has-user',
      `None of ${this.principals.length} live tokens matches a user by id and name; check UAA_USER_TABLES`,
    );
  }

  private examineJwts(): void {
    const { keys, settings } = this.installation;
    if (this.seen.jwts === 0) return;
    if (!hasKey(keys))
      this.notes.add(
        'blocker',
        'jwt-key-missing',
        "Spring's tokens are JWTs, and services that verify them would refuse ours; set UAA_TOKEN_FORMAT=jwt, and its key as UAA_JWT_KEY or UAA_JWT_SECRET",
      );
    else if (this.seen.signedJwts === 0)
      this.notes.add(
        'blocker',
        'jwt-key-wrong',
        "Spring's tokens are JWTs, and the key that is given did not sign them",
      );
    if (!settings.springStoresJwts)
      this.notes.add(
        hasKey(keys) ? 'blocker' : 'warning',
        'stored-jwts',
        'Spring stores its JWTs. With their key they are trusted on their signature, also those that Spring has revoked; set UAA_SPRING_STORES_JWTS=true',
      );
  }
}

export function addedFieldsOf({ claims }: SpringToken): string[] {
  return Object.keys(without(RESERVED.afterRefresh, claims) ?? {});
}

export function enhancerAdvice(fields: readonly string[], { settings }: SpringInstallation): string {
  const advice = settings.extension
    ? 'Does your UAA_EXTENSION add them all to new logins?'
    : 'New logins will lack them until a UAA_EXTENSION adds them';
  return `A TokenEnhancer added ${fields.toSorted().join(', ')}. A refresh keeps them only if its old access token is still stored, or was seen here. ${advice}`;
}
