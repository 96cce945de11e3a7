import { invalidRequest } from '@nest-uaa/protocol';
import type { PasswordSettings } from '../../identity/accounts/password-settings.js';
import { validNewProfile } from '../../identity/profiles/profile-fields.js';
import type { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { type Profile, TEXT_FIELD_NAMES, TEXT_FIELDS } from '../../identity/profiles/profile.js';
import {
  invalidField,
  validName,
  validPassword,
  validRoleName,
  validUsername,
} from '../../identity/users/user-fields.js';
import { NO_PASSWORD_SALT } from '../../identity/users/user.js';
import { looksLikeDigest, parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { type Group, validGroupName } from '../groups/index.js';
import { GROUP_SEPARATOR, ROLE_SEPARATOR } from './cells.js';
import type { CsvRow } from './read-rows.js';
import { RowCells } from './row-cells.js';

/** What Django stores for an account that has no password. */
const DJANGOS_NONE = /^![A-Za-z\d]{40}$/;

export interface ImportedUser {
  readonly line: number;
  readonly username: string;
  /** Undefined if the user is to get a new subject. */
  readonly subject: string | undefined;
  /** Plain text that is still to be hashed. */
  readonly password: string | undefined;
  readonly passwordHash: string | null;
  readonly roles: readonly string[];
  readonly groups: readonly string[];
  /** The roles that each group must give, if the file lists them. */
  readonly groupRoles: ReadonlyMap<string, readonly string[]>;
  readonly isEnabled: boolean;
  readonly mustChangePassword: boolean;
  readonly mustVerifyEmail: boolean;
  readonly isInvited: boolean;
  readonly profile: Profile;
}

export interface ImportProblem {
  readonly line: number;
  readonly message: string;
}

/** What applies to the rows that do not say otherwise. */
export interface ImportDefaults {
  /** Users without a password are mailed a link to choose one. */
  readonly invite?: boolean | undefined;
  readonly mustChangePassword?: boolean | undefined;
  readonly emailsVerified?: boolean | undefined;
}

/** Throws a 400 that names the field, and never quotes a password. */
export function importedUser(
  row: CsvRow,
  profileSettings: ProfileSettings,
  passwordSettings: PasswordSettings,
  defaults: ImportDefaults,
): ImportedUser {
  if (row.fault) throw invalidRequest(row.fault);
  const cells = new RowCells(row.cells);
  const isEnabled = cells.flag('enabled') !== false && cells.flag('disabled') !== true;
  const username = cells.name(row.cells.username === undefined ? 'email' : 'username', validUsername);
  const given = (cells.raw('password') ?? '') + cells.text('password_hash');
  assertNothingIsLost(username, cells.text('left_behind'), given);
  const profile = profileIn(cells, profileSettings, defaults);
  const hasNoPassword = DJANGOS_NONE.test(given.trim()) || (defaults.invite === true && given === '');
  const isInvited = hasNoPassword && isEnabled && defaults.invite === true;
  if (isInvited && profile.email === null) throw invalidField('email', 'is required for an invitation');
  return {
    line: row.line,
    username,
    subject: cells.text('sub') === '' ? undefined : cells.name('sub', (text) => validName('sub', text)),
    ...(hasNoPassword ? { password: undefined, passwordHash: null } : passwordIn(cells, passwordSettings)),
    // Spring's tables may contain names that we would refuse.
    roles: cells.list('roles', ROLE_SEPARATOR, validRoleName, (text) => validName('role', text)),
    groups: cells.list('groups', GROUP_SEPARATOR, validGroupName, (text) => validName('group', text)),
    groupRoles: cells.lists('group_roles', (text) => validName('group_roles', text)),
    isEnabled,
    mustChangePassword:
      cells.flag('must_change_password') ?? (defaults.mustChangePassword === true && !hasNoPassword),
    mustVerifyEmail: cells.flag('must_verify_email') === true,
    isInvited,
    profile,
  };
}

/** Each group of these users once, with the roles that its first member has from it. */
export function groupsOf(users: readonly ImportedUser[]): Omit<Group, 'id'>[] {
  const groups = new Map<string, readonly string[]>();
  for (const user of users)
    for (const name of user.groups) if (!groups.has(name)) groups.set(name, user.groupRoles.get(name) ?? []);
  return Array.from(groups, ([name, roles]) => ({ name, roles }));
}

/** An export of release 0.2.0 has no `left_behind`, so there only the placeholder hash reveals such a user. */
function assertNothingIsLost(username: string, leftBehind: string, hash: string): void {
  const lost =
    leftBehind || (hash.includes(NO_PASSWORD_SALT) ? "a provider's sign-in or an LDAP account" : '');
  if (lost)
    throw invalidRequest(
      `${username} has ${lost}, which a file cannot carry; remove the row, or move everything with nest-uaa database copy`,
    );
}

function profileIn(cells: RowCells, settings: ProfileSettings, defaults: ImportDefaults): Profile {
  const profile = validNewProfile(
    {
      ...Object.fromEntries(TEXT_FIELD_NAMES.map((field) => [field, cells.text(TEXT_FIELDS[field])])),
      emailVerified: cells.flag('email_verified') ?? (defaults.emailsVerified && cells.text('email') !== ''),
      attributes: Object.fromEntries(
        settings.userAttributes.map(({ name }) => [name, cells.text(`attribute.${name}`)]),
      ),
    },
    settings.userAttributes,
  );
  // Apps put a picture's URL into their pages, so that one stays in its escaped form.
  const fields = TEXT_FIELD_NAMES.filter((field) => field !== 'picture' && profile[field] !== null);
  return {
    ...profile,
    ...Object.fromEntries(fields.map((field) => [field, cells.exact(TEXT_FIELDS[field]) ?? profile[field]])),
    attributes: Object.fromEntries(
      Object.entries(profile.attributes).map(([name, value]) => [
        name,
        cells.exact(`attribute.${name}`) ?? value,
      ]),
    ),
  };
}

function passwordIn(
  cells: RowCells,
  settings: PasswordSettings,
): Pick<ImportedUser, 'password' | 'passwordHash'> {
  const [password, hash] = [cells.raw('password'), cells.text('password_hash')];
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
  if (!hash.startsWith('{noop}') && looksLikeDigest(hash))
    throw invalidField(
      'password_hash',
      'would be taken as the password itself; put its {id} before it, or {noop} before a real password',
    );
  // There is no telling whether such a space pads the cell or belongs to the password.
  if (password !== password?.trim())
    throw invalidField('password', 'starts or ends with a space; remove it, or give a hash');

  const text = stored.kind === 'plain' ? stored.text : '';
  return { password: validPassword(text, 1), passwordHash: null };
}

/** The address, if it is verified or is about to be. */
export function claimedEmail({ profile: { email, emailVerified }, isInvited }: ImportedUser): string[] {
  return email !== null && (emailVerified || isInvited) ? [email] : [];
}
