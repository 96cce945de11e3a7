import { Clock, describeError } from '@nest-uaa/protocol';
import { Injectable, Logger, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { sha256 } from '../../core/secrets/digest.js';
import type { Sql } from '../../core/sql/sql.js';
import { markOf, type User } from '../../directory/users/user.js';
import { UserStore } from '../../directory/users/user.store.js';
import { withoutReservedClaims } from '../../tokens/extension/extra-claims.js';
import { JwtCodec } from '../../tokens/keys/jwt-codec.js';
import { type Ending, ForeignTokens, type ForeignTokenSource } from '../../tokens/records/foreign-tokens.js';
import type { FoundToken, StoredToken, TokenDetails } from '../../tokens/records/token.js';
import {
  type SpringKind,
  type SpringPrincipal,
  type SpringToken,
  springTokenId,
  tokenFromJwt,
  tokenFromRow,
} from '../formats/spring-token.js';
import { SpringIndexStore } from '../jdbc/spring-index.store.js';
import { SpringTable } from '../jdbc/spring-table.js';
import { SpringTablesStore } from '../jdbc/spring-tables.store.js';
import { AdoptionStore } from './adoption.store.js';
import { markEnding, springAuthorizationId } from './spring-marks.js';

interface Origin {
  readonly issuedAfter: number;
  readonly row?: { readonly key: string; readonly tokenId: string } | undefined;
}

interface AdoptedDetails extends TokenDetails {
  /** The audience that Spring gave, and the row that must go on holding the token. */
  readonly spring?: { readonly audience: readonly string[]; readonly row?: Origin['row'] };
}

/** Takes over a token that Spring issued, the first time it is presented. From then on it is one of ours. */
@Injectable()
export class SpringTokens implements ForeignTokenSource, OnModuleInit, OnModuleDestroy {
  private readonly logger = new Logger('Spring');
  private readonly tables: Readonly<Record<SpringKind, SpringTable>>;
  /** Rows that were found and led nowhere, so that retrying them costs no scan and no log line. */
  private readonly settled = new LRUCache<string, true>({ max: 10_000, ttl: 600_000 });

  constructor(
    private readonly rows: SpringTablesStore,
    index: SpringIndexStore,
    private readonly adoptions: AdoptionStore,
    private readonly users: UserStore,
    private readonly codec: JwtCodec,
    private readonly clock: Clock,
    foreign: ForeignTokens,
  ) {
    foreign.add(this);
    this.tables = {
      access: new SpringTable('access', rows, index),
      refresh: new SpringTable('refresh', rows, index),
    };
  }

  async onModuleInit(): Promise<void> {
    for (const table of Object.values(this.tables)) await table.look();
  }

  /** Only the server keeps the index up to date; the command line just reads it. */
  startIndexing(): void {
    for (const table of Object.values(this.tables)) table.start();
  }

  onModuleDestroy(): void {
    for (const table of Object.values(this.tables)) table.stop();
  }

  async adopt(value: string, id: string, kinds: readonly SpringKind[]): Promise<boolean> {
    const claims = this.codec.claimsSignedBySuppliedKey(value);
    const fromJwt = claims && tokenFromJwt(claims);
    if (fromJwt) return kinds.includes(fromJwt.kind) && this.store(fromJwt, id, { issuedAfter: 0 });

    const candidates = kinds.filter((kind) => this.tables[kind].exists && !this.settled.has(kind + id));
    if (candidates.length === 0) return false;
    if (await this.adoptions.wasAdopted(sha256(value))) return true;
    for (const kind of candidates) if (await this.adoptRow(kind, value, id)) return true;
    return false;
  }

  /** Spring deletes or replaces the row of an access token. */
  async endedAtSource(found: readonly FoundToken[]): Promise<StoredToken[]> {
    const adopted = found.flatMap(({ token }) => {
      const row = springDetails(token)?.row;
      return row ? [{ token, row }] : [];
    });
    if (adopted.length === 0) return [];
    const present = await this.rows.tokenIdsAt(adopted.map(({ row }) => row.key));
    return present ? adopted.filter(({ row }) => !present.has(row.tokenId)).map(({ token }) => token) : [];
  }

  audienceOf(token: StoredToken): readonly string[] | undefined {
    return springDetails(token)?.audience;
  }

  note(db: Sql, ending: Ending): Promise<void> {
    return markEnding(db, ending);
  }

  private async adoptRow(kind: SpringKind, value: string, id: string): Promise<boolean> {
    const found = await this.tables[kind].find(springTokenId(value));
    if (!found) return false;
    const { row, issuedAfter } = found;
    let token: SpringToken | undefined;
    try {
      token = tokenFromRow(kind, row);
    } catch (error) {
      this.logger.warn(
        `Spring's ${kind} token with token_id ${row.token_id.slice(0, 8)}… cannot be read: ${describeError(error)}`,
      );
    }
    const origin = {
      issuedAfter,
      row: row.authentication_id ? { key: row.authentication_id, tokenId: row.token_id } : undefined,
    };
    // Spring finds a row by MD5, which is not proof enough that it is this token's.
    const isStored = token?.identity === sha256(value) && (await this.store(token, id, origin));
    if (!isStored) this.settled.set(kind + id, true);
    return isStored;
  }

  private async store(spring: SpringToken, id: string, { issuedAfter, row }: Origin): Promise<boolean> {
    const { kind, clientId, principal, parameters, claims } = spring;
    const user = principal && (await this.userOf(principal));
    if (principal ? !user : kind === 'refresh') return false;
    const now = this.clock.now();
    const authorization = user && {
      id: springAuthorizationId(spring.family),
      clientId,
      account: markOf(user),
      sessionId: null,
      details: { parameters },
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
        claims: withoutReservedClaims(claims),
        spring: { audience: spring.audience, row },
      },
      issuedAt: now,
      expiresAt: spring.expiresAt,
      replaceableAt: kind === 'access' && user ? 0 : null,
      usedAt: null,
    };
    return this.adoptions.adopt({
      token,
      authorization,
      identity: spring.identity,
      issuedAfter,
      namesAccount: principal?.id !== undefined,
    });
  }

  /** By id where the token has one, so that it does not pass to a later user of the same name. */
  private async userOf({ id, name, texts }: SpringPrincipal): Promise<User | undefined> {
    if (id === undefined || this.users.isKeyedByName)
      return name === undefined ? undefined : this.users.findByName(name);
    const user = (await this.users.findMany([id])).get(id);
    return user &&
      [name, ...texts].some((text) => text && (text === user.username || text === user.passwordHash))
      ? user
      : undefined;
  }
}

function springDetails({ details }: { readonly details: AdoptedDetails }): AdoptedDetails['spring'] {
  return details.spring;
}
