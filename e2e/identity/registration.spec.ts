import { call, type CallOptions, describeEachDatabase, times } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { PASSWORD, startHi, startUaa, type Uaa } from '../support/services.js';

describeEachDatabase('registration', (dialect) => {
  let uaa: Uaa;
  let hi: Awaited<ReturnType<typeof startHi>>;
  beforeAll(async () => {
    uaa = await startUaa(dialect);
    hi = await startHi(uaa.url);
  });
  const viaHi = (options: CallOptions, query = '') =>
    call(`${hi.url}/user/registry${query}`, { method: 'POST', ...options });
  const direct = async (options: CallOptions, query = '') =>
    call(`${uaa.url}/users${query}`, { method: 'POST', bearer: await uaa.clientToken(), ...options });

  it.each([
    ['service-hi', viaHi],
    ['auth-service', direct],
  ])('at %s takes a form, query parameters or JSON, and no id or role', async (at, post) => {
    const fields = (way: string) => ({
      username: `${at}-${way}`,
      password: 'a&b=c+d%',
      id: '999',
      authorities: 'ROLE_ADMIN',
    });
    const answers = [
      await post({ form: fields('form') }),
      await post({}, `?${new URLSearchParams(fields('query'))}`),
      await post({ json: { ...fields('json'), roles: [{ name: 'ROLE_ADMIN' }] } }),
    ];
    for (const { status, body } of answers) {
      expect({ status, authorities: body.authorities }).toEqual({ status: 200, authorities: [] });
      expect(body.id).toBeLessThan(999);
      expect((await uaa.login(body.username, 'a&b=c+d%')).status).toBe(200);
    }
  });

  it.each([
    ['zoë-张伟', 'pässwörd-密码'],
    ['o\'brien\\"; DROP TABLE user; -- ?', '密'.repeat(24)],
    ['😀'.repeat(255), '123456'],
  ])('keeps the name %s as text', async (username, password) => {
    expect((await viaHi({ form: { username, password } })).body.username).toBe(username);
    const token = (await uaa.login(username, password)).body.access_token;
    expect((await hi.get('/getPrinciple', token)).body.name).toBe(username);
  });

  it.each([
    ['username', { username: '' }],
    ['username', { username: undefined }],
    ['username', { username: '   ' }],
    ['username', { username: 'trailing ' }],
    ['username', { username: 'x'.repeat(256) }],
    ['username', { username: 'line\nbreak' }],
    ['username', { username: 'nul\0' }],
    ['username', { username: 'back\u202ewards' }],
    ['username', { username: 'half\ud800' }],
    ['username', { username: ['a', 'b'] }],
    ['username', { username: { $ne: null } }],
    ['password', { password: '12345' }],
    ['password', { password: '😀😀😀' }],
    ['password', { password: '密'.repeat(24) + 'x' }],
    ['password', { password: 'abc\0defg' }],
    ['password', { password: 123456 }],
  ])('refuses a bad %s: %j', async (field, bad) => {
    const { status, body } = await viaHi({ json: { username: 'fine', password: PASSWORD, ...bad } });
    expect({ status, ...body }).toEqual({
      status: 400,
      error: 'invalid_request',
      field,
      error_description: expect.stringMatching(`^${field} `),
    });
  });

  it.each([
    ['broken JSON', { body: '{"password": "hunter2', headers: { 'content-type': 'application/json' } }, 400],
    ['null', { json: null }, 400],
    ['Latin-1', { form: 'username=zo%EB&password=hunter2' }, 400],
    ['XML', { body: '<a>hunter2</a>', headers: { 'content-type': 'text/xml' } }, 400],
    ['too much', { json: { username: 'x'.repeat(70_000) } }, 413],
  ])('answers %s with a clear refusal', async (_name, options, status) => {
    for (const answer of [await viaHi(options), await direct(options)]) {
      expect(answer).toMatchObject({ status, body: { error: 'invalid_request' } });
      expect(answer.text).not.toContain('hunter2');
    }
  });

  it('gives a name to one of many racers, across two instances', async () => {
    const second = await startUaa(uaa.db);
    const names = ['Émile', 'émile', 'ÉMILE', 'emile'];
    const answers = await times(24, (index) => (index % 3 ? uaa : second).register(names[index % 4]));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, ...Array(23).fill(409)]);
  });

  it('signs in without regard to case, and refuses names that differ only by case or accents', async () => {
    await uaa.register('Ångström');
    for (const same of ['ÅNGSTRÖM', 'ångström', 'Ångström'.normalize('NFD'), ' Ångström '])
      expect((await uaa.login(same)).status).toBe(200);
    for (const other of ['Angstrom', 'Ång ström']) expect((await uaa.login(other)).status).toBe(400);
    expect((await viaHi({ form: { username: 'angstrom', password: PASSWORD } })).status).toBe(409);
  });

  it('applies the same rule to a user inserted by hand', async () => {
    await uaa.db.run(
      `INSERT INTO \`user\` (username, password) VALUES ('Renée', '${bcrypt.hashSync(PASSWORD, 4)}')`,
    );
    expect((await uaa.login('RENÉE')).status).toBe(200);
    expect((await uaa.register('renée')).status).toBe(409);
  });

  it('never takes a stored password without a format for the password itself', async () => {
    await uaa.db.run(
      "INSERT INTO `user` (username, password) VALUES ('md5', 'e10adc3949ba59abbe56e057f20f883e'), ('none', NULL)",
    );
    expect((await uaa.login('md5', 'e10adc3949ba59abbe56e057f20f883e')).body.error_description).toBe(
      'Bad credentials',
    );
    expect((await uaa.login('none', 'null')).body.error_description).toBe('Bad credentials');
  });

  it('does the same work and gives the same answer for an unknown user as for a wrong password', async () => {
    const { username } = await uaa.newUser();
    const compare = jest.spyOn(bcrypt, 'compare');
    const [wrong, unknown] = [await uaa.login(username, 'wrong'), await uaa.login('nobody', 'wrong')];
    expect([unknown.status, unknown.text]).toEqual([wrong.status, wrong.text]);
    expect(compare.mock.calls.map(([, hash]) => [hash.slice(0, 7), hash.length])).toEqual(
      Array(2).fill(['$2a$04$', 60]),
    );
    compare.mockRestore();
  });

  it('is open only to the named clients, acting for themselves', async () => {
    await uaa.addClient({ client_id: 'other', client_secret: 's' });
    const post = async (bearer?: string) =>
      (await direct({ bearer, json: { username: 'x', password: PASSWORD } })).status;
    expect([
      await post(),
      await post(await uaa.clientToken('other:s')),
      await post((await uaa.newUser()).access),
    ]).toEqual([401, 403, 403]);
  });

  it('takes its minimum password length from the settings', async () => {
    const own = await startUaa(dialect, { UAA_PASSWORD_MIN_LENGTH: '14' });
    expect((await own.register('x')).body.error_description).toBe(
      'password must have at least 14 characters',
    );
  });
});
