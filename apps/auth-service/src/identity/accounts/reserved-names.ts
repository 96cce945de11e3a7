import { Injectable } from '@nestjs/common';
import { ClientIndex } from '../clients/client-index.js';
import { ClientLookup } from '../clients/client-lookup.js';
import { refusedField } from '../users/user-fields.js';
import { UserStore } from '../users/user.store.js';
import { lookalikeKey, withoutAccents } from '../users/username.js';

type Holder = (username: string) => Promise<boolean>;

/** The names that only an administrator can give, because apps would take their holder for someone else. */
@Injectable()
export class ReservedNames {
  private readonly holders: Holder[];

  constructor(users: UserStore, clients: ClientLookup, index: ClientIndex) {
    const clientKeys = new Set(clients.idsInSettings.map(lookalikeKey));
    this.holders = [
      (name) => users.isClaimed(name),
      async (name) => clientKeys.has(lookalikeKey(name)) || (await clients.find(name)) !== undefined,
      (name) =>
        index.hasAnyNow(
          [name, withoutAccents(name)].map((each) => `lower-case id ${each.toLowerCase()}` as const),
        ),
    ];
  }

  /** For a later wing that knows of people who have no account here yet. */
  add(holder: Holder): void {
    this.holders.push(holder);
  }

  /** Whether a user has or had a name like this one, or a client or someone who is yet to come has it. */
  async has(username: string): Promise<boolean> {
    for (const holds of this.holders) if (await holds(username)) return true;
    return false;
  }
}

/** Apps show a name as if it were vouched for, and it would be in the way of that address's owner. */
export function assertNoAddress(username: string): void {
  if (username.normalize('NFKC').includes('@')) throw refusedField('username.hasAt');
}
