import { invalidRequest } from '@nest-uaa/protocol';
import { looksLikeDigest, parseStoredSecret } from '../../core/secrets/stored-secret.js';
import {
  invalidField,
  validPassword,
  validRoleName,
  validUsername,
} from '../../directory/users/user-fields.js';
import type { ManageSettings } from '../settings/manage-settings.js';
import { fromTextCell } from './cells.js';
import type { CsvRow } from './read-rows.js';

export interface ImportedUser {
  readonly line: number;
  readonly username: string;
  /** Plain text that is still to be hashed. */
  readonly password: string | undefined;
  readonly passwordHash: string | null;
  readonly roles: readonly string[];
  readonly isEnabled: boolean;
}

/** Throws a 400 that names the field, and never quotes a password. */
export function importedUser({ line, cells, fault }: CsvRow, settings: ManageSettings): ImportedUser {
  if (fault) throw invalidRequest(fault);
  const enabled = cells.enabled?.trim() ?? '';
  if (!/^(true|false|yes|no|y|n|1|0|)$/i.test(enabled))
    throw invalidField('enabled', 'must be true or false');
  const roles = fromTextCell(cells.roles ?? '')
    .split(/[\s,;|]+/)
    .filter(Boolean);
  return {
    line,
    username: validUsername(fromTextCell(cells.username?.trim() ?? '')),
    ...passwordIn(cells, settings),
    roles: [...new Set(roles.map(validRoleName))],
    isEnabled: !/^[fn0]/i.test(enabled),
  };
}

function passwordIn(
  { password, password_hash: hashCell }: CsvRow['cells'],
  settings: ManageSettings,
): Pick<ImportedUser, 'password' | 'passwordHash'> {
  const hash = fromTextCell(hashCell?.trim() ?? '');
  if (password && hash) throw invalidField('password', 'and password_hash cannot both be filled');
  // An export writes an empty hash for a user who has no password.
  if (password === undefined && !hash) return { password, passwordHash: null };
  const stored = hash
    ? parseStoredSecret(hash, settings.unmarkedPasswords)
    : parseStoredSecret(password, 'noop');
  if (stored.kind === 'unsupported')
    throw invalidField(
      hash ? 'password_hash' : 'password',
      'is a damaged hash, or one of an unsupported kind',
    );
  if (stored.kind === 'bcrypt' || stored.kind === 'other')
    return { password: undefined, passwordHash: hash || (password ?? '').trim() };
  if (looksLikeDigest(password ?? ''))
    throw invalidField(
      'password',
      'looks like a hash; put it in password_hash with its {id} before it, or put {noop} before a real password',
    );
  // There is no telling whether such a space pads the cell or belongs to the password.
  if (password !== password?.trim())
    throw invalidField('password', 'starts or ends with a space; remove it, or give a hash');
  // A password that was already in use is kept, however short.
  const text = stored.kind === 'plain' ? stored.text : '';
  return { password: validPassword(text, hash ? 1 : settings.passwordMinLength), passwordHash: null };
}
