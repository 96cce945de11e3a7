import { invalidToken } from '@nest-uaa/protocol';
import { Caller, TokenValidator } from '@nest-uaa/resource-server';
import { Injectable } from '@nestjs/common';
import { TokenStore } from '../records/token.store.js';
import { tokenAuthorities } from './token-claims.js';
import { type ActiveToken, TokenReader } from './token-reader.js';

/** The caller of one of auth-service's own protected routes. */
export class LocalCaller extends Caller {
  constructor(
    value: string,
    readonly active: ActiveToken,
  ) {
    super(value, {
      clientId: active.client.clientId,
      username: active.user?.username,
      scopes: active.scope,
      authorities: tokenAuthorities(active),
      clientAuthorities: active.client.authorities,
      audience: active.client.resourceIds,
      expiresAt: active.token.expiresAt ?? undefined,
      boundKey: active.token.details.boundKey,
      isStrict: active.client.profile === 'strict',
    });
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
    if (state.status === 'active') return new LocalCaller(value, state);
    if (state.status !== 'expired') throw invalidToken();
    await this.store.deleteToken(state.token);
    throw invalidToken('Access token expired');
  }
}
