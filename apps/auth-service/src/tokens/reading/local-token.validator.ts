import { invalidToken } from '@nest-uaa/protocol';
import { Caller, TokenValidator } from '@nest-uaa/resource-server';
import { Injectable } from '@nestjs/common';
import type { Sql } from '../../infra/database/sql/sql.js';
import { TokenStore } from '../records/token.store.js';
import { tokenAuthorities } from './token-claims.js';
import { TokenReader } from './token-reader.js';
import type { ActiveToken } from './token-state.js';

/** The caller of one of auth-service's own protected routes. Each of those judges the audience for itself. */
export class LocalCaller extends Caller {
  constructor(
    value: string,
    readonly active: ActiveToken,
    private readonly reader: TokenReader,
  ) {
    super(value, {
      clientId: active.client.clientId,
      username: active.user?.username,
      scopes: active.scope,
      authorities: tokenAuthorities(active),
      clientAuthorities: active.client.authorities,

      expiresAt: active.token.expiresAt ?? undefined,
      boundKey: active.token.details.boundKey,
      isStrict: active.client.profile === 'strict',
    });
  }

  /** Reads the caller again, and keeps their token from ending until the transaction commits. */
  async lockedIn(transaction: Sql): Promise<LocalCaller> {
    const active = await this.reader.lock(transaction, this.active);
    if (!active) throw invalidToken('The token ended while this request was under way');
    return new LocalCaller(this.token, active, this.reader);
  }
}

/** Lets auth-service guard its own routes with the same library as any resource server. */
@Injectable()
export class LocalTokenValidator extends TokenValidator {
  constructor(
    private readonly reader: TokenReader,
    private readonly store: TokenStore,
  ) {
    super();
  }

  async validate(value: string): Promise<LocalCaller> {
    const state = await this.reader.read(value, 'access');
    if (state.status === 'active') return new LocalCaller(value, state, this.reader);
    if (state.status !== 'expired') throw invalidToken();
    await this.store.tidyAwayExpired(state.token);
    throw invalidToken('Access token expired');
  }
}
