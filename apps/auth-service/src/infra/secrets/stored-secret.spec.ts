import { PasswordHasher } from './password-hasher.js';
import { parseStoredSecret } from './stored-secret.js';

const hasher = new PasswordHasher({ bcryptCost: 4 });
const matches = (password: string, stored: string, unmarked = 'bcrypt') =>
  hasher.matches(password, parseStoredSecret(stored, unmarked));

// The first four are the examples in Spring Security's documentation. Python's hashlib and the argon2 command made the rest.
it.each([
  '{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG',
  '{pbkdf2}5d923b44a6d129f3ddf3e3c8d29412723dcbde72445e8ef6bf3b508fbf17fa4ed4d6b99ca763d8dc',
  '{scrypt}$e0801$8bWJaSu2IKSn9Z9kM+TPXfOc/9bdYSrN1oD9qfVThWEwdRTnO7re7Ei+fUZRJ68k9lTyuTeUp4of4g24hHnazw==$OAOec05+bXxvuu/1qZ6NUR+xQYvYv7BeL1QxwRpY5Pc=',
  '{sha256}97cde38028ad898ebc02e690819fa220e88c62e0699403e94fff291cfffaf8410849f27605abcbc0',
  '{pbkdf2@SpringSecurity_v5_8}000102030405060708090a0b0c0d0e0fe0f65a4bf6716253d2d10a7a4b18f35cd4baf31ff031a187cd0091674905482d',
  '{MD5}5f4dcc3b5aa765d61d8327deb882cf99',
  '{SHA-1}{c2FsdA==}6977fb252c9546a8465b8f02f3c2814277e3c7c5',
  '{SHA-256}{c2FsdA==}ef406ebc45f4281684f9b807b3e28d19f21beec87bb149d5447e75354031ebe9',
  '{ldap}{SSHA}EL5MPDnqT5Bxd6PbVG8Q0hVHZ0cAAQIDBAUGBw==',
  '{argon2}$argon2id$v=19$m=4096,t=3,p=1$c2l4dGVlbi1ieXRlLXNsdA$GQULJKZDDtecQ8iNHMIOmDX8PyJ+i3c+/Wv5jtIDvP8',
])('verifies %s', async (stored) => {
  const guesses = ['password', 'Password', '', stored, stored.replace(/^\{.*?\}/, '')];
  expect(await Promise.all(guesses.map((guess) => matches(guess, stored)))).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
});

it('reads a value without a prefix only in the format that the operator names', async () => {
  const md5 = '5f4dcc3b5aa765d61d8327deb882cf99';
  expect([
    await matches('password', md5),
    await matches(md5, md5),
    await matches('password', md5, 'MD5'),
  ]).toEqual([false, false, true]);
});

it.each([
  ['{MD4}8a9d093f14f8701df17732b2bb182c74', '{MD4}'],
  ['{scrypt}$ff0801$c2FsdA==$OAOec05+bXxvuu/1qZ6NUR+xQYvYv7BeL1QxwRpY5Pc=', '{scrypt}'],
  ['{pbkdf2}00', '{pbkdf2}'],
  ['$6$rounds=1$salt$hash', '$6$'],
])('names the format of %s, which it cannot use', (stored, format) => {
  expect(parseStoredSecret(stored, 'noop')).toEqual({ kind: 'unsupported', format });
});

it.each([
  '$P$Babcdefgh1234567890123456789012',
  '$H$9abcdefgh1234567890123456789012',
  '$S$Dabcdefgh1234567890123456789012345678901234567890123',
  '$apr1$saltsalt$abcdefghijklmnopqrstuv',
  '$sha1$40000$saltsalt$abcdefghijklmnopqrstuvwxyz01',
  'pbkdf2_sha1$600000$salt$abcdefghijklmnopqrstuvwxyz0123456789ABCDEFG=',
  'bcrypt_sha256$$2b$12$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG',
  'scrypt:32768:8:1$salt$0123456789abcdef0123456789abcdef',
  '*2470C0C06DEE42FD1618BB99005ADCA2EC9D1E19',
  `AQAAAAEAACcQ${'a'.repeat(70)}==`,
])("never takes another system's hash, %s, for the secret itself", async (stored) => {
  expect([parseStoredSecret(stored, 'noop').kind, await matches(stored, `{noop}${stored}`)]).toEqual([
    'unsupported',
    true,
  ]);
});

it.each(['$ecret$123', 'pa$$word', 'sha1$hort', '*star', 'md5sum', 'U$A'])(
  'takes %s for plain text',
  (stored) => {
    expect(parseStoredSecret(stored, 'noop').kind).toBe('plain');
  },
);
