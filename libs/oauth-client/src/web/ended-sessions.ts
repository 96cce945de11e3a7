import { hash } from 'node:crypto';
import type { Clock } from '@nest-uaa/protocol';
import type { Logout } from './logout-token.js';
import type { Claims } from './provider.js';
import type { UserTokenStore } from './user-token-store.js';

/** The provider's sessions that have ended. They are noted beside the logins, since a store can find nothing but an id. */
export class EndedSessions {
  constructor(
    private readonly store: UserTokenStore,
    private readonly loginSeconds: number,
    private readonly clock: Clock,
  ) {}

  async note({ sid, sub, issuedAt }: Logout): Promise<void> {
    const id = sid === undefined ? idOf('sub', sub) : idOf('sid', sid);
    const known = await this.store.get(id);
    if (Number(known) >= issuedAt) return;
    // An update would leave the earlier expiry.
    if (known !== undefined) await this.store.delete(id);
    await this.store.add(id, String(issuedAt), this.clock.now() + this.loginSeconds * 1000);
  }

  /** Whether the sign-in of this ID token has been ended. One that came later stays, also when the notice is sent again. */
  async includes({ sid, sub, iat }: Claims): Promise<boolean> {
    if (typeof iat !== 'number') return false;
    const ids = [idOf('sub', sub), ...(sid === undefined ? [] : [idOf('sid', sid)])];
    const times = await Promise.all(ids.map((id) => this.store.get(id)));
    return times.some((time) => Number(time) >= iat);
  }
}

/** Not in hex, so that no cookie's hash can be one. */
function idOf(claim: string, value: unknown): string {
  return `ended-${hash('sha256', JSON.stringify([claim, value]), 'base64url')}`;
}
