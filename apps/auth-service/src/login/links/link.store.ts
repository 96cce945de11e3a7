import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Authentication } from '../../identity/users/authentication.js';
import { UserData } from '../../identity/users/user-data.js';
import { accountRefOf, isActive, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { deleteIn, insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Change } from '../../infra/events/change.js';
import { translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import type { LinkKind } from './link-kind.js';
import { LinkRow } from './link.entity.js';

/** A password that was chosen by a mailed link, and counts only once the second factor is shown. */
export interface ChosenPassword {
  readonly linkId: string;
  readonly hash: string;
}

export interface LinkDetails {
  /** The address that it was mailed to. */
  readonly email?: string | undefined;
  readonly destination?: string | undefined;
  /** What its holder has proved so far. */
  readonly authentication?: Authentication | undefined;
  readonly chosenPassword?: ChosenPassword | undefined;
}

/** The keys are those of stored rows. */
interface Stored extends LinkDetails {
  readonly kind: string;
  readonly username: string;
  /** The account's security version when the link was made. */
  readonly generation: number;
  /** Its password fingerprint at that time. */
  readonly passwordMark: string;
}

export interface Link<Kind extends LinkKind = LinkKind> extends Omit<Stored, 'kind'> {
  readonly id: string;
  readonly kind: Kind;
  readonly user: User;
}

export function deadLink(): OAuthError {
  return translatable((text) => new OAuthError(400, 'invalid_link', text), 'links.dead');
}

/** Secrets that work once, in a mailed link or between two steps of a sign-in. Whatever signs the account out everywhere, or changes its password, ends them all. */
@Injectable()
@Implements(UserData)
export class LinkStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly clock: SharedClock,
  ) {}

  /** Returns the link's secret, of which only the hash is kept. */
  async add(user: User, kind: LinkKind, details: LinkDetails = {}): Promise<string> {
    const secret = randomText();
    const { username, passwordFingerprint } = accountRefOf(user);
    const stored: Stored = {
      kind: kind.name,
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
        expires_at: this.clock.now() + kind.lifeMs,
      },
    ]);
    return secret;
  }

  async discard(secret: string): Promise<void> {
    await this.database.repository(LinkRow).delete({ id: sha256(secret) });
  }

  /** It changes nothing, since mail scanners open links too. */
  find<Kind extends LinkKind>(secret: string, kinds: readonly Kind[]): Promise<Link<Kind> | undefined> {
    return this.findById(sha256(secret), kinds);
  }

  async findById<Kind extends LinkKind>(id: string, kinds: readonly Kind[]): Promise<Link<Kind> | undefined> {
    const row = await this.database.repository(LinkRow).findOneBy({ id });
    if (!row || row.expires_at <= this.clock.now()) return undefined;
    const stored = JSON.parse(row.details) as Stored;
    const user = (await this.users.findMany([row.user_id])).get(row.user_id);
    const kind = kinds.find(({ name }) => name === stored.kind);
    return user && kind && (await this.isFor(stored, user))
      ? { ...stored, id: row.id, kind, user }
      : undefined;
  }

  /** Ends the link, and the user's other links too. The transaction must have locked `user`. */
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
    { generation: securityVersion, username, passwordMark: passwordFingerprint }: Omit<Stored, 'kind'>,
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
