import { isDisabled, isOtherPassword, mustChangePassword, passwordStateOf } from './account-state.js';
import { lastingIdOf } from './ldap-entry.js';

const NOW = Date.UTC(2026, 0);
const windowsTime = (ms: number) => String(BigInt(ms - Date.UTC(1601, 0)) * 10_000n);

it.each([
  [{ userAccountControl: '512', accountExpires: '9223372036854775807' }, false],
  [{ userAccountControl: [], accountExpires: '0' }, false],
  [{ accountExpires: windowsTime(NOW + 60_000) }, false],
  [{ accountExpires: windowsTime(NOW - 60_000) }, true],
  [{ useraccountcontrol: '514' }, true],
  [{ nsAccountLock: 'TRUE' }, true],
  [{ pwdAccountLockedTime: '000001010000Z' }, true],
  [{ pwdAccountLockedTime: '20251231235900Z', 'msDS-User-Account-Control-Computed': '16' }, false],
  [{ 'msDS-UserAccountDisabled': 'TRUE' }, true],
  [{ pwdStartTime: '20251231235959Z', pwdEndTime: '20260101000001.5Z' }, false],
  [{ pwdStartTime: '202601010001Z' }, true],
  [{ pwdEndTime: '20260101003000+0100' }, true],
  [{ pwdEndTime: '2025123123-02' }, false],
])('an entry with %j is disabled: %s', (attributes, expected) => {
  expect(isDisabled({ dn: 'cn=x', ...attributes }, NOW)).toBe(expected);
});

it.each([
  [{ pwdReset: 'TRUE' }, true],
  [{ pwdReset: 'FALSE' }, false],
  [{ pwdLastSet: '0', userAccountControl: '512' }, true],
  [{ pwdLastSet: '0', userAccountControl: '66048' }, false],
  [{ pwdLastSet: windowsTime(NOW), 'msDS-User-Account-Control-Computed': '8388608' }, true],
  [{ pwdLastSet: windowsTime(NOW), 'msDS-User-Account-Control-Computed': '16' }, false],
])('an entry with %j must change its password: %s', (attributes, expected) => {
  expect(mustChangePassword({ dn: 'cn=x', ...attributes })).toBe(expected);
});

it.each([
  [{ pwdLastSet: '1' }, { pwdLastSet: '2' }, true],
  [{ pwdLastSet: '1', modifyTimestamp: '1' }, { pwdLastSet: '1', modifyTimestamp: '2' }, false],
  [{ modifyTimestamp: '1' }, { modifyTimestamp: '2' }, true],
  [{ modifyTimestamp: '1' }, { modifyTimestamp: '2', authTimestamp: '2' }, false],
  [{ entryCSN: '1' }, { entryCSN: '2', pwdFailureTime: '2' }, false],
  [{ entryCSN: '1', pwdFailureTime: '1' }, { entryCSN: '2', pwdChangedTime: '2' }, true],
])('from %j to %j, the password has changed: %s', (before, now, expected) => {
  const [first, second] = [before, now].map((each) => passwordStateOf({ dn: 'cn=x', ...each }));
  expect(isOtherPassword(first, second)).toBe(expected);
});

it("knows an entry by Active Directory's binary id", () => {
  expect(lastingIdOf({ dn: 'CN=X', objectGUID: Buffer.from([0, 255]), entryUUID: [] })).toBe(
    'objectGUID=00ff',
  );
  expect(lastingIdOf({ dn: 'CN=X', objectGUID: [] })).toBeUndefined();
});
