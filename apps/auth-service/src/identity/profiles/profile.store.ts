import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { Database } from '../../infra/database/database.js';
import { deleteIn, findIn, insertAll } from '../../infra/database/sql/repositories.js';
import { insertRows, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { UserData } from '../users/user-data.js';
import { refusedField } from '../users/user-fields.js';
import { isRowOf, relinkRows, userLinkColumns } from '../users/user-linked-rows.js';
import type { User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { ProfileColumns } from './profile-columns.js';
import { storedEmailKey } from './profile-fields.js';
import { EmailRow, ProfileRow } from './profile.entities.js';
import {
  changed,
  differences,
  emailKey,
  EMPTY_PROFILE,
  isSameEmail,
  type Profile,
  type TextField,
  verifiedEmail,
} from './profile.js';

export function emailTaken(): OAuthError {
  return refusedField('email.taken', {}, 409, 'email_taken');
}

/** An address counts as verified only while `uaa_email` assigns it to the user, so one that is changed in SQL is unverified. */
@Injectable()
@Implements(UserData)
export class ProfileStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    readonly columns: ProfileColumns,
    private readonly implementations: Implementations,
  ) {}

  async of(user: User, db: Sql = this.database): Promise<Profile> {
    return (await this.ofEach([user], db))[0] ?? EMPTY_PROFILE;
  }

  /** Returns one profile for each user, in the same order. */
  async ofEach(users: readonly User[], db: Sql = this.database): Promise<Profile[]> {
    const ids = users.map(({ id }) => id);
    const rows = new Map(
      (await findIn(db.repository(ProfileRow), 'user_id', ids)).map((row) => [row.user_id, row]),
    );
    const claims = await findIn(db.repository(EmailRow), 'user_id', [...rows.keys()]);
    const claimants = new Map(claims.map((claim) => [claim.email_key, claim.user_id]));
    const adopted = await this.columns.readMany(db, ids);
    return users.map((user) => {
      const row = rows.get(user.id);
      const isTheirs = row && isRowOf(row, user);
      const profile = changed(isTheirs ? profileFrom(row) : EMPTY_PROFILE, adopted.get(user.id) ?? {});
      if (this.columns.hasField('emailVerified') || !isTheirs || profile.email === null) return profile;
      return { ...profile, emailVerified: claimants.get(emailKey(profile.email)) === user.id };
    });
  }

  /** The one user who has verified this address. */
  async ownerOf(email: string, db: Sql = this.database): Promise<User | undefined> {
    const [owner, another] = await this.ownersOf([email], db);
    return another ? undefined : owner?.user;
  }

  /** The users who have verified any of these addresses. Only in an adopted table can several users share one. */
  async ownersOf(emails: readonly string[], db: Sql = this.database): Promise<{ user: User; key: string }[]> {
    const wanted = new Set(emails.map(storedEmailKey));
    const ids = (await findIn(db.repository(EmailRow), 'email_key', emails.map(emailKey))).map(
      (claim) => claim.user_id,
    );
    ids.push(...(await this.columns.idsWithEmails(db, emails)));
    const users = [...(await this.users.findMany([...new Set(ids)], db)).values()];
    const profiles = await this.ofEach(users, db);
    return users.flatMap((user, index) => {
      const email = verifiedEmail(profiles[index] ?? EMPTY_PROFILE) ?? '';
      return wanted.has(storedEmailKey(email)) ? { user, key: emailKey(email) } : [];
    });
  }

  async areAny(): Promise<boolean> {
    return this.columns.areAny || this.database.repository(ProfileRow).existsBy({});
  }

  /** The names of all stored attributes, whether or not the settings declare them. */
  async attributeNames(): Promise<Set<string>> {
    const names = new Set<string>();
    const sql = 'SELECT attributes FROM uaa_profile WHERE attributes IS NOT NULL';
    for await (const { attributes } of this.database.stream<Pick<ProfileRow, 'attributes'>>(sql))
      for (const name of Object.keys(attributesIn(attributes))) names.add(name);
    return names;
  }

  /** The users were added in this transaction, and their rows already have the values of `ProfileColumns`. */
  async insert(change: Change, added: readonly { user: User; profile: Profile }[]): Promise<void> {
    const filled = added.filter(({ profile }) => differences(EMPTY_PROFILE, profile).length > 0);
    await insertRows(
      change,
      'uaa_profile',
      filled.map(({ user, profile }) => this.rowOf(user, profile)),
    );
    await this.claim(change, filled);
  }

  /** The caller has locked the account. */
  async update(change: Change, user: User, before: Profile, after: Profile): Promise<void> {
    await change.repository(EmailRow).delete({ user_id: user.id });
    if (before.email !== after.email && !isSameEmail(before.email, after.email))
      for (const data of this.implementations.of(UserData)) await data.onNewEmail?.(change, user.id);
    await change.repository(ProfileRow).delete({ user_id: user.id });
    await insertRows(change, 'uaa_profile', [this.rowOf(user, after)]);
    const wasVerified = isSameEmail(verifiedEmail(before) ?? null, after.email);
    if (!(wasVerified && this.columns.hasField('emailVerified')))
      await this.claim(change, [{ user, profile: after }]);
    await this.columns.write(change, user.id, before, after);
  }

  async deleteOfUsers(change: Change, userIds: readonly string[]): Promise<void> {
    await deleteIn(change.repository(ProfileRow), 'user_id', userIds);
    await deleteIn(change.repository(EmailRow), 'user_id', userIds);
  }

  onNewPasswordHash(db: Sql, before: User, after: User): Promise<void> {
    return relinkRows(db, ProfileRow, before, after);
  }

  private async claim(change: Change, holders: readonly { user: User; profile: Profile }[]): Promise<void> {
    const verified = holders.flatMap(({ user, profile }) => {
      const email = verifiedEmail(profile);
      return email === undefined ? [] : { email, row: { email_key: emailKey(email), user_id: user.id } };
    });
    if (verified.length === 0) return;
    const rows = change.repository(EmailRow);
    const wanted = new Map(verified.map(({ row }) => [row.email_key, row.user_id]));
    const earlier = await findIn(rows, 'email_key', [...wanted.keys()]);
    const owners = await this.ownersOf(
      verified.map(({ email }) => email),
      change,
    );
    if (owners.some(({ user, key }) => wanted.get(key) !== user.id)) throw emailTaken();
    // Edits in SQL may have left claims that no longer match a profile.
    await deleteIn(
      rows,
      'email_key',
      earlier.map((claim) => claim.email_key),
      { user_id: In(earlier.map((claim) => claim.user_id)) },
    );
    // If two users claim an address at once, the primary key lets only one succeed.
    await insertAll(
      rows,
      verified.map(({ row }) => row),
      'keep',
    );
    const claims = await findIn(rows, 'email_key', [...wanted.keys()]);
    if (claims.some((claim) => wanted.get(claim.email_key) !== claim.user_id)) throw emailTaken();
  }

  private rowOf(user: User, profile: Profile): ProfileRow {
    const own = (field: TextField): string | null => (this.columns.hasField(field) ? null : profile[field]);
    const attributes = Object.entries(profile.attributes).filter(
      ([name]) => !this.columns.hasAttribute(name),
    );
    return {
      ...userLinkColumns(user),
      email: own('email'),
      name: own('name'),
      given_name: own('givenName'),
      family_name: own('familyName'),
      picture: own('picture'),
      locale: own('locale'),
      attributes: attributes.length > 0 ? JSON.stringify(Object.fromEntries(attributes)) : null,
    };
  }
}

function profileFrom(row: ProfileRow): Profile {
  const { email, name, given_name: givenName, family_name: familyName, picture, locale } = row;
  return {
    email,
    emailVerified: false,
    name,
    givenName,
    familyName,
    picture,
    locale,
    attributes: attributesIn(row.attributes),
  };
}

/** Malformed JSON from an edit in SQL loses the attributes, but must not stop the user from signing in. */
function attributesIn(json: string | null): Record<string, string> {
  try {
    const entries = Object.entries(JSON.parse(json ?? '{}') as object);
    return Object.fromEntries(
      entries.filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
    );
  } catch {
    return {};
  }
}
