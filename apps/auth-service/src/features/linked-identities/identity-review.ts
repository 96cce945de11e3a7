import { Injectable, Logger } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { IdentitySynced } from './identity-events.js';
import { type Correction, IdentitySource } from './identity-source.js';
import { IdentityStore } from './identity.store.js';
import { storedIdentities, type StoredIdentity } from './stored-identities.js';

const ACTOR = { name: 'settings' };

interface Outdated extends StoredIdentity {
  readonly corrections: readonly Correction[];
}

/**
 * Applies the settings to the accounts from providers and the directory, before the first request. Waiting for each
 * one's next login would not do, since someone who has left makes none.
 */
@Injectable()
@Implements(ServerTask)
export class IdentityReview {
  private readonly logger = new Logger('Users');

  constructor(
    private readonly database: Database,
    private readonly implementations: Implementations,
    private readonly identities: IdentityStore,
    private readonly users: UserStore,
    private readonly changes: AccountChanges,
  ) {}

  async start(): Promise<void> {
    for await (const due of storedIdentities(this.database, (stored) => this.withCorrections(stored))) {
      if (due.length > 0)
        this.logger.log(`Applying the settings to ${due.length} accounts from providers or LDAP`);
      const users = await this.users.findMany(due.map(({ userId }) => userId));
      for (const stored of due) {
        const user = users.get(stored.userId);
        if (user) await this.apply(stored, user);
      }
    }
  }

  private withCorrections(stored: StoredIdentity): Outdated | undefined {
    const corrections = this.implementations
      .of(IdentitySource)
      .flatMap((source) => source.correctionsFor(stored));
    return corrections.length > 0 ? { ...stored, corrections } : undefined;
  }

  private async apply({ identity: { id, provider }, corrections }: Outdated, user: User): Promise<void> {
    await this.changes.withLocked(ACTOR, user, async (change, locked) => {
      const all = await this.identities.of(locked, change);
      const identity = all.find((each) => each.id === id);
      if (!identity) return;
      for (const correction of corrections) await correction.apply(change, locked, identity, all);
      const summary = corrections.map(({ description }) => description).join('; ');
      await change.emit(IdentitySynced({ user, provider, summary }));
    });
  }
}
