import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { AccountLockout } from '../../identity/accounts/account-lockout.js';
import { storedEmailKey } from '../../identity/profiles/profile-fields.js';
import { verifiedEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Counter, CounterStore } from '../../infra/rate-limits/counter.store.js';
import { tooMany } from '../../infra/rate-limits/too-many.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { EmailCodeSettings } from './email-code.settings.js';

/** With eight digits, a year of guessing has less than one chance in 10,000. */
const LIMIT = 20;
const WINDOW_MS = 86_400_000;

/** Limits wrong codes for one email address, over all of its codes. It counts alike whether or not the address is known. */
@Injectable()
@Implements(AccountLockout)
export class AddressGuesses implements AccountLockout {
  constructor(
    private readonly settings: EmailCodeSettings,
    private readonly counters: CounterStore,
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly clock: SharedClock,
  ) {}

  /** Spares the visitor a code that could not be used. */
  async assertAnyLeft(email: string): Promise<void> {
    const full = await this.fullCounter(idOf(email));
    if (full) throw this.refusal(full);
  }

  /** Counts a guess before it is judged, and throws 429 past the limit. */
  async count(email: string): Promise<void> {
    const id = idOf(email);
    const counter = (await this.counters.hit([id], id, WINDOW_MS)).get(id);
    if (counter && counter.hits > LIMIT) throw this.refusal(counter);
  }

  /** For a right guess. The wrong ones stay, or the owner's sign-ins would buy a guesser more, and show them the account. */
  takeBack(email: string): Promise<void> {
    return this.counters.takeBack([idOf(email)]);
  }

  async isLocked(userId: string): Promise<boolean> {
    const id = this.settings.emailCode ? await this.idOfUser(userId) : undefined;
    return id !== undefined && (await this.fullCounter(id)) !== undefined;
  }

  /** It ignores the setting, which the command may not have been given. */
  async unlock(db: Sql, userId: string): Promise<void> {
    const id = await this.idOfUser(userId, db);
    if (id !== undefined) await this.counters.clear(db, id);
  }

  private async fullCounter(id: string): Promise<Counter | undefined> {
    const counter = (await this.counters.read([id])).get(id);
    return counter && counter.hits >= LIMIT ? counter : undefined;
  }

  private async idOfUser(userId: string, db?: Sql): Promise<string | undefined> {
    const user = (await this.users.findMany([userId], db)).get(userId);
    const email = user && verifiedEmail(await this.profiles.of(user, db));
    return email === undefined ? undefined : idOf(email);
  }

  private refusal({ expiresAt }: Counter): OAuthError {
    return tooMany({ what: 'wrong codes', key: 'emailCode.locked' }, expiresAt - this.clock.now());
  }
}

function idOf(email: string): string {
  return sha256(`email code\0${storedEmailKey(email)}`);
}
