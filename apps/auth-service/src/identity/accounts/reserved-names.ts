import { Injectable } from '@nestjs/common';
import { Implementations } from '../../infra/nest/implementations.js';
import { ClientIndex } from '../clients/client-index.js';
import { ClientLookup } from '../clients/client-lookup.js';
import { refusedField } from '../users/user-fields.js';
import { UserStore } from '../users/user.store.js';
import { lookalikeKey, withoutAccents } from '../users/username.js';
import { NameReserver } from './name-reserver.js';

/** The usernames that only an administrator can give, because apps would mistake their owner for someone else. */
@Injectable()
export class ReservedNames {
  private readonly clientKeys: ReadonlySet<string>;

  constructor(
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly index: ClientIndex,
    private readonly implementations: Implementations,
  ) {
    this.clientKeys = new Set(clients.idsInSettings.map(lookalikeKey));
  }

  /** Whether a name like this one is or was a user's, is a client's id, or is reserved by a feature. */
  async has(username: string): Promise<boolean> {
    if ((await this.users.isClaimed(username)) || (await this.isClientId(username))) return true;
    for (const reserver of this.implementations.of(NameReserver))
      if (await reserver.reserves(username)) return true;
    return false;
  }

  private async isClientId(name: string): Promise<boolean> {
    if (this.clientKeys.has(lookalikeKey(name)) || (await this.clients.find(name))) return true;
    return this.index.hasAnyNow(
      [name, withoutAccents(name)].map((each) => `lower-case id ${each.toLowerCase()}` as const),
    );
  }
}

/** Apps would show such a name as if it were a verified address, and it would block the address's real owner. */
export function assertNoAddress(username: string): void {
  if (username.normalize('NFKC').includes('@')) throw refusedField('username.hasAt');
}
