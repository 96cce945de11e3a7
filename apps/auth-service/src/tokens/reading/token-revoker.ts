import { unauthorizedClient } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Client } from '../../identity/clients/client.js';
import type { User } from '../../identity/users/user.js';
import { clientActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { TokenRevoked } from '../records/token-events.js';
import type { FoundToken } from '../records/token.js';
import { TokenStore } from '../records/token.store.js';
import { TokenReader } from './token-reader.js';

/** RFC 7009. */
@Injectable()
export class TokenRevoker {
  constructor(
    private readonly reader: TokenReader,
    private readonly store: TokenStore,
    private readonly log: ChangeLog,
  ) {}

  /** An unknown token is no error (§2.2). A refresh token takes its access tokens with it (§2.1). */
  async revoke(value: string, client: Client, address: string): Promise<void> {
    const state = await this.reader.read(value, 'access', 'refresh');
    if (state.status === 'unknown') return;
    const { token } = state;
    if (token.clientId !== client.clientId)
      throw unauthorizedClient('The token was issued to another client');

    await this.log.change(clientActor(client, address), async (change) => {
      await this.store.revoke(change, token);
      await change.emit(revocationOf(state));
    });
  }
}

/** The owner's subject is known only if the token was active, because only then has the user been read. */
export function revocationOf({
  token,
  authorization,
  user,
}: FoundToken & { user?: User | undefined }): DomainEvent {
  const account = authorization?.account;
  return TokenRevoked({
    user: account && { id: account.userId, username: account.username, subject: user?.subject },
    clientId: token.clientId,
    note: `${token.kind} token`,
  });
}
