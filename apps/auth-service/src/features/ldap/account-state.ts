// What an entry says of its account and its password. We must read it ourselves, because a refresh makes no bind for the server to refuse.
import type { Entry } from 'ldapts';
import { sha256 } from '../../infra/secrets/digest.js';
import { valuesOf } from './ldap-entry.js';

/** An entry with one of these attributes changes at every login or failed guess. */
const LOGIN_RECORDS = [
  'authTimestamp',
  'pwdLastSuccess',
  'lastLoginTime',
  'loginTime',
  'pwdFailureTime',
  'pwdAccountLockedTime',
];

export const STATE_ATTRIBUTES = [
  // Active Directory, and AD LDS.
  ...['userAccountControl', 'msDS-User-Account-Control-Computed', 'msDS-UserAccountDisabled'],
  ...['accountExpires', 'pwdLastSet'],
  // OpenLDAP's password policy.
  ...['pwdAccountLockedTime', 'pwdStartTime', 'pwdEndTime', 'pwdReset', 'pwdChangedTime'],
  ...['nsAccountLock', 'userPassword', 'entryCSN', 'modifyTimestamp', ...LOGIN_RECORDS],
];

const ACCOUNT_DISABLED = 0x2;
/** MS-ADTS §3.1.1.4.5.17. It is also set for "must change password at next logon". */
const PASSWORD_EXPIRED = 0x80_0000;
/** The password never expires, or a smart card takes its place. */
const NEEDS_NO_CHANGE = 0x1_0000 | 0x4_0000;
const WINDOWS_EPOCH_MS = Date.UTC(1601, 0);
/** OpenLDAP's value for a lock that only an administrator lifts. A stranger's guesses can cause any other lock. */
const LOCKED_FOR_GOOD = '000001010000Z';
/** RFC 4517 §3.3.13. */
const GENERALIZED_TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(?:Z|([+-]\d\d)(\d\d)?)$/;

/** Values that change with the password. One that the server does not show is left out. */
export type PasswordState = Readonly<Record<string, string | undefined>>;

export function isDisabled(entry: Entry, now: number): boolean {
  return (
    hasBit(entry, 'userAccountControl', ACCOUNT_DISABLED) ||
    isTrue(entry, 'msDS-UserAccountDisabled') ||
    (windowsTime(entry, 'accountExpires') ?? Infinity) <= now ||
    isTrue(entry, 'nsAccountLock') ||
    valueOf(entry, 'pwdAccountLockedTime') === LOCKED_FOR_GOOD ||
    (generalizedTime(entry, 'pwdStartTime') ?? -Infinity) > now ||
    (generalizedTime(entry, 'pwdEndTime') ?? Infinity) <= now
  );
}

/** OpenLDAP lets such a password bind, so that its owner can change it. */
export function mustChangePassword(entry: Entry): boolean {
  return (
    isTrue(entry, 'pwdReset') ||
    hasBit(entry, 'msDS-User-Account-Control-Computed', PASSWORD_EXPIRED) ||
    (valueOf(entry, 'pwdLastSet') === '0' && !hasBit(entry, 'userAccountControl', NEEDS_NO_CHANGE))
  );
}

export function showsPassword(entry: Entry): boolean {
  return ['pwdChangedTime', 'pwdLastSet', 'userPassword'].some((name) => valueOf(entry, name) !== undefined);
}

/** Where the server shows nothing of the password, any change of the entry counts as a new password. */
export function passwordStateOf(entry: Entry): PasswordState {
  const hashes = valuesOf(entry, 'userPassword');
  const goesByEntry =
    !showsPassword(entry) && LOGIN_RECORDS.every((name) => valueOf(entry, name) === undefined);
  return {
    // A missing time is kept as empty text, because the attribute may first appear with a change.
    time: valueOf(entry, 'pwdChangedTime') ?? valueOf(entry, 'pwdLastSet') ?? '',
    hash: hashes.length > 0 ? sha256(hashes.sort().join('\0')) : undefined,
    entry: goesByEntry ? (valueOf(entry, 'entryCSN') ?? valueOf(entry, 'modifyTimestamp')) : undefined,
  };
}

export function isOtherPassword(before: PasswordState, now: PasswordState): boolean {
  return Object.entries(now).some(
    ([name, value]) => value !== undefined && value !== (before[name] ?? value),
  );
}

export function passwordChangedAt(entry: Entry): number | undefined {
  return generalizedTime(entry, 'pwdChangedTime') ?? windowsTime(entry, 'pwdLastSet');
}

function valueOf(entry: Entry, attribute: string): string | undefined {
  return valuesOf(entry, attribute)[0];
}

function isTrue(entry: Entry, attribute: string): boolean {
  return valueOf(entry, attribute)?.toLowerCase() === 'true';
}

function hasBit(entry: Entry, attribute: string, bits: number): boolean {
  return (Number(valueOf(entry, attribute)) & bits) !== 0;
}

/** Windows counts tenths of a microsecond since 1601, and 0 is no time at all. */
function windowsTime(entry: Entry, attribute: string): number | undefined {
  const count = Number(valueOf(entry, attribute));
  return count > 0 ? WINDOWS_EPOCH_MS + count / 10_000 : undefined;
}

function generalizedTime(entry: Entry, attribute: string): number | undefined {
  const parts = GENERALIZED_TIME.exec(valueOf(entry, attribute) ?? '');
  if (!parts) return undefined;
  const [
    ,
    year = '',
    month = '',
    day = '',
    hour = '',
    minute = '00',
    second = '00',
    hours = '+00',
    minutes = '00',
  ] = parts;
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${hours}:${minutes}`);
}
