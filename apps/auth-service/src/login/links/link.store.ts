import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Authentication } from '../../identity/users/authentication.js';
import { UserData } from '../../identity/users/user-data.js';
import { accountRefOf, isActive, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { deleteIn, insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Change } from '../../infra/events/change-log.js';
import { translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { LinkRow } from './link.entity.js';

const HOUR_MS = 3_600_000;

/** Each kind with its life. The last three are not mailed: they lead from one step of a sign-in to the next. */
export const LINK_LIFE_MS = {
  'verify-email': 24 * HOUR_MS,
  recover: HOUR_MS,
  invite: 7 * 24 * HOUR_MS,
  'change-password': HOUR_MS / 6,
  'second-factor': HOUR_MS / 6,
  'first-factor': HOUR_MS / 6,
};

export type LinkKind = keyof typeof LINK_LIFE_MS;

/** A password that was chosen by a mailed link, and counts only once the second factor is shown. */
export interface ChosenPassword {
  readonly linkId: string;
  readonly hash: string;
}

export interface LinkDetails {
  readonly kind: LinkKind;
  /** Where it was sent. */
  readonly email?: string | undefined;
  readonly destination?: string | undefined;
  /** What its holder has proved so far. */
  readonly authentication?: Authentication | undefined;
  readonly chosenPassword?: ChosenPassword | undefined;
}

interface Stored extends LinkDetails {
  /** The account's security version. This key and `passwordMark`, for its fingerprint, are those of stored rows. */
  readonly generation: number;
  readonly username: string;
  readonly passwordMark: string;
}

export interface Link extends Stored {
  readonly id: string;
  readonly user: User;
}

export function deadLink(): OAuthError {
  return translatable((text) => new OAuthError(400, 'invalid_link', text), 'links.dead');
}

/** Links that work once. Whatever signs the account out everywhere, or changes its password, ends them all. */
@Injectable()
@Implements(UserData)
export class LinkStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly clock: SharedClock,
  ) {}

  /** Returns its secret, of which only the hash is kept. */
  async add(user: User, details: LinkDetails): Promise<string> {
    const secret = randomText();
    const { username, passwordFingerprint } = accountRefOf(user);
    const stored: Stored = {
      ...details,
      generation: user.securityVersion,
      username,
      passwordMark: passwordFingerprint,
    };
    await insertAll(this.database.repository(LinkRow), [
      {
        id: sha256(secret),
        user_id: user.id,
        details: JSON.stringify(stored),
        expires_at: this.clock.now() + LINK_LIFE_MS[details.kind],
      },
    ]);
    return secret;
  }

  async discard(secret: string): Promise<void> {
    await this.database.repository(LinkRow).delete({ id: sha256(secret) });
  }

  /** It changes nothing, since mail scanners open links too. */
  find(secret: string, kinds: readonly LinkKind[]): Promise<Link | undefined> {
    return this.findById(sha256(secret), kinds);
  }

  async findById(id: string, kinds: readonly LinkKind[]): Promise<Link | undefined> {
    const row = await this.database.repository(LinkRow).findOneBy({ id });
    if (!row || row.expires_at <= this.clock.now()) return undefined;
    const stored = JSON.parse(row.details) as Stored;
    const user = (await this.users.findMany([row.user_id])).get(row.user_id);
    return user && kinds.includes(stored.kind) && (await this.isFor(stored, user))
      ? { ...stored, id: row.id, user }
      : undefined;
  }

  /** Ends it, and the user's other links. `user` is as the transaction has locked them. */
  async spend(change: Change, link: Link, user: User): Promise<void> {
    const rows = change.repository(LinkRow);
    if (!(await this.isFor(link, user, change)) || !touchedAny(await rows.delete({ id: link.id })))
      throw deadLink();
    await rows.delete({ user_id: user.id });
  }

  deleteOfUsers(change: Change, userIds: readonly string[]): Promise<void> {
    return deleteIn(change.repository(LinkRow), 'user_id', userIds);
  }

  /** Links that were mailed to the old address must stop working. */
  async onNewEmail(change: Change, userId: string): Promise<void> {
    await change.repository(LinkRow).delete({ user_id: userId });
  }

  private async isFor(
    { generation: securityVersion, username, passwordMark: passwordFingerprint }: Stored,
    user: User,
    change?: Change,
  ): Promise<boolean> {
    return (
      isActive(user) &&
      securityVersion === user.securityVersion &&
      username === user.username &&
      this.users.hasSamePassword(passwordFingerprint, user, change)
    );
  }
}
