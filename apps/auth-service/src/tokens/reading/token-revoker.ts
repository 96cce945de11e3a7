import { unauthorizedClient } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Client } from '../../identity/clients/client.js';
import { type AuditEvent, clientActor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import type { FoundToken } from '../records/token.js';
import { TokenStore } from '../records/token.store.js';
import { TokenReader } from './token-reader.js';

/** RFC 7009. */
@Injectable()
export class TokenRevoker {
  constructor(
    private readonly reader: TokenReader,
    private readonly store: TokenStore,
    private readonly audit: AuditTrail,
  ) {}

  /** An unknown token is no error (§2.2). A refresh token takes its access tokens with it (§2.1). */
  async revoke(value: string, client: Client, address: string): Promise<void> {
    const state = await this.reader.read(value, 'access', 'refresh');
    if (state.status === 'unknown') return;
    const { token } = state;
    if (token.clientId !== client.clientId)
      throw unauthorizedClient('The token was issued to another client');

    await this.audit.change(clientActor(client, address), revocationOf(state), (change) =>
      this.store.revoke(change, token),
    );
  }
}

export function revocationOf({ token, authorization }: FoundToken): AuditEvent {
  return {
    type: 'token_revoked',
    username: authorization?.account.username,
    clientId: token.clientId,
    detail: `${token.kind} token`,
  };
}
