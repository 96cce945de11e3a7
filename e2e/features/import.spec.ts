import { pbkdf2Sync } from 'node:crypto';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { createSinglebyteEncoder } from '@exodus/bytes/single-byte.js';
import { describeEachDatabase } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { argon2id } from 'hash-wasm';
import { administrationOf, TESTER } from '../support/admin.js';
import { PASSWORD, startUaa } from '../support/services.js';

const CLEAN = 'username,password,roles\nzoë,pass-wörd,ROLE_A ROLE_B\n"lee, jr",€uro-pass,\n';
const SEMICOLONS = 'username;password;roles\r\nzoë;pass-wörd;ROLE_A,ROLE_B\r\nlee, jr;€uro-pass;\r\n';
const windows1252 = (text: string) => Buffer.from(createSinglebyteEncoder('windows-1252')(text));

describeEachDatabase('users in bulk', (dialect) => {
  async function start() {
    const uaa = await startUaa(dialect);
    const admin = await administrationOf(uaa);
    return {
      uaa,
      admin,
      load: (file: string | Buffer, options = {}) => admin.userImport.run(TESTER, Buffer.from(file), options),
      users: async () =>
        (await admin.userQueries.search(undefined, { limit: 100 })).items.map(
          ({ username, roles, enabled }) => [username, roles.join(' '), enabled],
        ),
    };
  }

  it('takes a staff export, in pieces of any size, and writes it back whole', async () => {
    const [from, to] = [await start(), await start()];
    const argon = await argon2id({
      password: PASSWORD,
      salt: 'some-salt',
      parallelism: 1,
      iterations: 1,
      memorySize: 8,
      hashLength: 32,
      outputType: 'encoded',
    });
    const django = `pbkdf2_sha256$1000$salt$${pbkdf2Sync(PASSWORD, 'salt', 1000, 32, 'sha256').toString('base64')}`;
    const file = Buffer.from(
      `Employee No, E-mail Address, First Name, Last Name, Password, Groups, Must change password\r\n` +
        `1, ann@example.com, Ann, "李, jr", "argon2${argon}", Sales|R&D,\r\n2, bob@example.com, Bob, , ${django}, Sales, yes\r\n`,
      'utf16le',
    );
    const byteByByte = () => Readable.from([...file].map((byte) => Buffer.of(byte)));
    expect(
      await from.admin.userImport.run(TESTER, byteByByte, { emailsVerified: true, encoding: 'utf-16le' }),
    ).toEqual({
      users: 2,
      problems: [],
      notices: ['Skipped the unknown column "Employee No"'],
    });
    await to.load(await text(from.admin.userExport.run(TESTER, { withHashes: true })));
    for (const { uaa, admin } of [from, to]) {
      expect(await admin.userQueries.get('ann@example.com')).toMatchObject({
        familyName: '李, jr',
        emailVerified: true,
        groups: ['R&D', 'Sales'],
      });
      expect((await uaa.login('ann@example.com')).status).toBe(200);
      expect((await uaa.login('bob@example.com')).body.error_description).toBe(
        'User credentials have expired',
      );
      expect((await uaa.login('bob@example.com', django)).body.error_description).toBe('Bad credentials');
    }
    const again =
      'username,email,password_hash\ncy,ANN@example.com,\ndi,di@example.com,\ned,di@example.com,\nflo,,\n';
    expect((await from.load(again, { invite: true })).problems.map(({ message }) => message)).toEqual([
      'email belongs to another account',
      'email repeats the one on line 3',
      'email is required for an invitation',
    ]);
  });

  it('rolls everything back when the database fails late', async () => {
    const { uaa, load, users } = await start();
    await uaa.db.run('DROP TABLE uaa_audit');
    await expect(load(CLEAN)).rejects.toThrow('database');
    expect(await users()).toEqual([]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('reads a file however a spreadsheet saved it', async () => {
    const { uaa, admin, load, users } = await start();
    const files: Record<string, [string | Buffer, object?]> = {
      clean: [CLEAN],
      bom: [`\ufeff${CLEAN}`],
      'UTF-16LE with tabs': [Buffer.from(`\ufeff${SEMICOLONS.replaceAll(';', '\t')}`, 'utf16le')],
      'UTF-16BE without a mark': [Buffer.from(CLEAN, 'utf16le').swap16(), { encoding: 'utf-16be' }],
      'a mark that overrules the code page': [`\ufeff${CLEAN}`, { encoding: 'windows-1252' }],
      'code page': [windows1252(SEMICOLONS), { encoding: 'windows-1252' }],
      'old Mac': [CLEAN.replaceAll('\n', '\r')],
      decomposed: [CLEAN.replace('zoë', 'zoë'.normalize('NFD'))],
      'title, case and empty rows': [
        `sep=;\nStaff "2026";;\n;;\n${SEMICOLONS.replace('username;password;roles', '"User Name"; PASSWORD ;Roles;')};;\n\n`,
      ],
    };
    for (const [name, [file, options]] of Object.entries(files)) {
      expect([name, await load(file, options)]).toEqual([name, { users: 2, problems: [] }]);
      expect(await users()).toEqual([
        ['lee, jr', '', true],
        ['zoë', 'ROLE_A ROLE_B', true],
      ]);
      expect([
        (await uaa.login('zoë', 'pass-wörd')).status,
        (await uaa.login('lee, jr', '€uro-pass')).status,
      ]).toEqual([200, 200]);
      for (const username of ['zoë', 'lee, jr']) await admin.users.delete(TESTER, username);
    }
  });

  it("gives no way in to someone who is disabled, or who has Django's mark for no password", async () => {
    const { uaa, load, users } = await start();
    const mark = `!${'aZ3k'.repeat(10)}`;
    await load(`username,password,Disabled\nann,${mark},\nbob,${PASSWORD},yes\n`);
    expect((await uaa.login('ann', mark)).status).toBe(400);
    expect(await users()).toEqual([
      ['ann', '', true],
      ['bob', '', false],
    ]);
  });

  it('imports nothing from a file that changes meanwhile', async () => {
    const { admin, users } = await start();
    let reads = 0;
    const changing = () => Readable.from([Buffer.from(`username,password_hash\nuser${++reads},\n`)]);
    await expect(admin.userImport.run(TESTER, changing)).rejects.toThrow('has changed');
    expect(await users()).toEqual([]);
  });

  it('never takes a hash in the password column for the password', async () => {
    const { uaa, load } = await start();
    const digest = '5f4dcc3b5aa765d61d8327deb882cf99';
    const hashes = [
      '$P$Babcdefgh',
      digest,
      `${digest}:salt`,
      'X03MO1qnZdYdgyfeuILPmQ==',
      `sha1$salt$${digest}`,
      `sha256:${digest}`,
      `!$2b$04$${'aB./'.repeat(13)}x`,
      `1000:salt:${'aZ+9'.repeat(8)}`,
      `PBKDF2$sha256$901$salt$${'aZ+9'.repeat(8)}`,
      'aZ+9'.repeat(17),
      'aZ+9'.repeat(11).slice(1),
    ];
    const { problems } = await load(
      `username,password\n${hashes.map((hash, index) => `u${index},${hash}`).join('\n')}`,
    );
    expect(problems.map(({ message }) => message)).toEqual(hashes.map(() => expect.stringContaining('hash')));
    await load(`username,password\nmeant,{noop}${digest}\ngenerated,${'aZk9'.repeat(8)}`);
    expect((await uaa.login('meant', digest)).status).toBe(200);
  });

  it('names the cause when it cannot read a file', async () => {
    const { load } = await start();
    const causes: [string | Buffer, RegExp][] = [
      [Buffer.from(CLEAN, 'utf16le'), /UTF-16 without a byte order mark. Save it as/],
      [windows1252(CLEAN), /Line 2 is not valid UTF-8.*--encoding/],
      [Buffer.from('504b03041400', 'hex'), /workbook/],
      ['', /no header row/],
      ['username,pasword\na,b', /Line 1.*did you mean "password"/],
      ['username,password\n', /no users/],
      [
        'username,password\nann,secret-one\nbob,"secret-two\ncy,secret',
        /^Line 3: a quote is opened and never closed$/,
      ],
    ];
    for (const [file, cause] of causes) await expect(load(file)).rejects.toThrow(cause);
    await expect(load(CLEAN, { encoding: 'ebcdic' })).rejects.toThrow('ebcdic is not supported');
  });

  it('names each faulty line and changes nothing, as does a dry run', async () => {
    const { uaa, load, users } = await start();
    await uaa.register('taken');
    const file =
      'Title\nusername,password\nann,long-enough\n\nTAKEN,long-enough\n"two\nlines",long-enough\nbob,short\nÁnn,long-enough\ncy,long,enough\ndi,$2a$10$cut\ned, padded-cell\n';
    expect((await load(file)).problems.map(({ line, message }) => `${line} ${message.slice(0, 28)}`)).toEqual(
      [
        '5 username is already taken',
        '6 username must not contain co',
        '8 password must have at least ',
        '9 username repeats the one on ',
        '10 it has a cell under no headi',
        '11 password is a damaged hash, ',
        '12 password starts or ends with',
      ],
    );
    expect(await load(CLEAN, { dryRun: true })).toEqual({ users: 2, problems: [] });
    expect(await users()).toEqual([['taken', '', true]]);
  });

  it('exports cells that stay text, and imports them back whole', async () => {
    const [from, to] = [await start(), await start()];
    const hash = bcrypt.hashSync(PASSWORD, 4);
    await from.load(
      `username,password,roles,enabled\n=1+1,${hash},@role,\n007,{bcrypt}${hash},,no\n''-x,${PASSWORD},,\no'neil,${PASSWORD},,\n`,
    );
    const plain = await text(from.admin.userExport.run(TESTER));
    expect(plain.replace('\ufeff', '').replace(/[\da-f-]{36}/g, 'UUID')).toBe(
      'username,roles,enabled,must_change_password,must_verify_email,left_behind,sub\r\n' +
        ["'=1+1,'@role,true", "'007,,false", "''-x,,true", "o'neil,,true"]
          .map((row) => `${row},,,,UUID\r\n`)
          .join(''),
    );
    await to.load(await text(from.admin.userExport.run(TESTER, { withHashes: true })));
    expect(await to.users()).toEqual(await from.users());
    expect((await to.uaa.login('=1+1')).status).toBe(200);
  });
});
