import { insertAll } from '../../infra/database/sql/repositories.js';
import { selectIn, type Sql } from '../../infra/database/sql/sql.js';
import { UsernameRow } from './user.entities.js';
import type { User } from './user.js';
import { lookalikeKey } from './username.js';

/** The width of `uaa_username.user_id`. */
const MAX_ID_LENGTH = 64;

/** This SQL is written by hand for speed, because a login runs it for any name that has no exact match. */
export function claimsOn(db: Sql, usernames: readonly string[]): Promise<UsernameRow[]> {
  return selectIn(db, 'SELECT * FROM uaa_username WHERE name_key IN (?)', usernames.map(lookalikeKey));
}

/** Claims the names of users who were not registered here. An existing claim is kept. */
export function claimNames(db: Sql, users: readonly Pick<User, 'id' | 'username'>[]): Promise<void> {
  const claims = users
    .filter(({ id }) => id.length <= MAX_ID_LENGTH)
    .map(({ id, username }) => ({ name_key: lookalikeKey(username), user_id: id }));
  return insertAll(db.repository(UsernameRow), claims, 'keep');
}
