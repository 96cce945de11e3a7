import {
  call,
  connectByHand,
  describeEachDatabase,
  describeEachServer,
  eventually,
  times,
} from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { PASSWORD, SERVICE_HI, startUaa, type Uaa } from '../support/services.js';

describeEachDatabase('tokens', (dialect) => {
  let uaa: Uaa;
  beforeAll(async () => {
    uaa = await startUaa(dialect);
  });
  const statusOf = async (token: string) => (await uaa.check(token)).status;

  it.each(['password', 'client_credentials', 'refresh_token'])(
    'gives 32 identical %s requests 32 working tokens',
    async (type) => {
      const { username, refresh } = await uaa.newUser();
      const answers = await times(32, () =>
        uaa.token({ grant_type: type, username, password: PASSWORD, refresh_token: refresh }),
      );
      const tokens = answers.map(({ body }) => body.access_token);
      expect(new Set(tokens).size).toBe(32);
      expect(await Promise.all(tokens.map(statusOf))).toEqual(Array(32).fill(200));
    },
  );

  it('compares tokens exactly', async () => {
    const token = await uaa.clientToken();
    for (const near of [token.toUpperCase(), token.toLowerCase(), `${token} `, `${token}=`])
      expect(await statusOf(near)).toBe(400);
  });

  it('ends the replaced access token at a refresh, and a refreshed one after the grace time', async () => {
    const user = await uaa.newUser();
    const other = (await uaa.login(user.username)).body.access_token;
    const second = (await uaa.refresh(user.refresh)).body;
    expect(second.refresh_token).toBe(user.refresh);
    expect([await statusOf(user.access), await statusOf(second.access_token)]).toEqual([400, 200]);
    uaa.clock.advance(31);
    const third = (await uaa.refresh(user.refresh)).body;
    expect([
      await statusOf(second.access_token),
      await statusOf(third.access_token),
      await statusOf(other),
    ]).toEqual([400, 200, 200]);
  });

  it('expires access and refresh tokens on time; a refresh does not extend its token', async () => {
    const user = await uaa.newUser();
    uaa.clock.advance(43_100);
    expect(await statusOf(user.access)).toBe(200);
    uaa.clock.advance(100);
    expect((await uaa.check(user.access)).body.error_description).toBe('Token has expired');
    expect((await uaa.refresh(user.refresh)).status).toBe(200);
    uaa.clock.advance(2_592_000 - 43_200);
    expect(await uaa.refresh(user.refresh)).toMatchObject({ status: 400, body: { error: 'invalid_grant' } });
  });

  it('never takes one kind of token for the other', async () => {
    const user = await uaa.newUser();
    expect(await statusOf(user.refresh)).toBe(400);
    expect((await uaa.refresh(user.access)).body.error).toBe('invalid_grant');
  });

  describe('belong to the account', () => {
    it.each([
      ['registered again', (name: string) => uaa.register(name)],
      [
        'inserted by hand under the old id',
        (_name: string, id: number) =>
          uaa.db.run(`INSERT INTO \`user\` (id, username, password) VALUES (${id}, 'heir', 'x')`),
      ],
    ])('and do not pass to a user %s', async (_way, replace) => {
      const user = await uaa.newUser();
      await uaa.db.run(`DELETE FROM \`user\` WHERE id = ${user.id}`);
      await replace(user.username, user.id);
      expect(await statusOf(user.access)).toBe(400);
      expect((await uaa.refresh(user.refresh)).body.error).toBe('invalid_grant');
    });

    it('and not even when both the name and the id come round again', async () => {
      const own = await startUaa(dialect);
      const user = await own.newUser();
      const reset = {
        mysql: 'ALTER TABLE `user` AUTO_INCREMENT = 1',
        postgres: 'ALTER TABLE `user` ALTER id RESTART',
        sqlite: "DELETE FROM sqlite_sequence WHERE name = 'user'",
      }[dialect];
      await own.db.run(`DELETE FROM \`user\`; ${reset}`);
      await (await administrationOf(own)).users.freeName(TESTER, user.username);
      expect((await own.register(user.username)).body.id).toBe(user.id);
      expect((await own.check(user.access)).status).toBe(400);
    });

    it('and end with its password, also where that is changed in SQL', async () => {
      const user = await uaa.newUser();
      await uaa.db.run(`UPDATE \`user\` SET password = '{noop}set-by-hand' WHERE id = ${user.id}`);
      expect([await statusOf(user.access), (await uaa.refresh(user.refresh)).body.error]).toEqual([
        400,
        'invalid_grant',
      ]);
      expect((await uaa.login(user.username, 'set-by-hand')).status).toBe(200);
    });

    it('and follow it through a new name', async () => {
      const user = await uaa.newUser();
      await uaa.db.run(`UPDATE \`user\` SET username = 'renamed' WHERE id = ${user.id}`);
      await (await administrationOf(uaa)).users.freeName(TESTER, user.username);
      expect((await uaa.register(user.username)).status).toBe(200);
      expect((await uaa.check(user.access)).body.user_name).toBe('renamed');
    });

    it('and lose a role that is taken away', async () => {
      const user = await uaa.newUser();
      await uaa.db.run(`INSERT INTO role VALUES (7, 'ROLE_X'); INSERT INTO user_role VALUES (${user.id}, 7)`);
      expect((await uaa.check(user.access)).body.authorities).toEqual(['ROLE_X']);
      await uaa.db.run('DELETE FROM user_role');
      await eventually(async () =>
        expect((await uaa.check(user.access)).body).not.toHaveProperty('authorities'),
      );
    });
  });

  describe('revocation', () => {
    it('of an access token leaves the refresh token', async () => {
      const user = await uaa.newUser();
      expect(await statusOf(user.access)).toBe(200);
      expect((await uaa.revoke(user.access)).status).toBe(200);
      expect(await statusOf(user.access)).toBe(400);
      expect((await uaa.refresh(user.refresh)).status).toBe(200);
    });

    it('of a refresh token ends all it bought, also while refreshes race it', async () => {
      const user = await uaa.newUser('browser:');
      const answers = await times(16, (index) =>
        (index === 8 ? uaa.revoke : uaa.refresh)(user.refresh, 'browser:'),
      );
      expect(answers[8].status).toBe(200);
      for (const token of [user.access, ...answers.flatMap(({ body }) => body.access_token ?? [])]) {
        expect(await statusOf(token)).toBe(400);
      }
      expect((await uaa.refresh(user.refresh, 'browser:')).body.error).toBe('invalid_grant');
    });

    it("passes over an unknown token or a wrong hint, and refuses another client's token", async () => {
      const token = await uaa.clientToken();
      const url = `${uaa.url}/oauth/revoke`;
      expect((await uaa.revoke('unknown')).status).toBe(200);
      expect((await uaa.revoke('')).body.error).toBe('invalid_request');
      expect((await uaa.revoke(token, 'browser:')).body.error).toBe('unauthorized_client');
      expect((await call(url, { form: { token } })).status).toBe(401);
      expect(await statusOf(token)).toBe(200);
      await call(url, { basic: SERVICE_HI, form: { token, token_type_hint: 'refresh_token' } });
      expect(await statusOf(token)).toBe(400);
    });
  });

  it('answers 503, never 401 or invalid_grant, while its tables cannot be read', async () => {
    const own = await startUaa(dialect);
    const user = await own.newUser();
    await own.db.run('ALTER TABLE uaa_token RENAME TO away');
    const answers = [
      await own.check(user.access),
      await own.refresh(user.refresh),
      await own.login(user.username),
    ];
    for (const answer of [...answers, await call(`${own.url}/users/current`, { bearer: user.access })]) {
      expect(answer).toMatchObject({
        status: 503,
        headers: { 'retry-after': '1' },
        body: { error: 'temporarily_unavailable' },
      });
    }
    await own.db.run('ALTER TABLE away RENAME TO uaa_token');
    expect((await own.check(user.access)).status).toBe(200);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('keeps tokens through a restart, and stores none in the clear', async () => {
    const first = await startUaa(dialect);
    const user = await first.newUser();
    await first.stop();
    const second = await startUaa(first.db);
    expect((await second.check(user.access)).body.user_name).toBe(user.username);
    expect((await second.refresh(user.refresh)).status).toBe(200);

    let dump = '';
    for (const table of await first.db.tables())
      dump += JSON.stringify(await first.db.select(`SELECT * FROM \`${table}\``));
    expect(dump).toContain('$2a$04$');
    for (const secret of [user.access.slice(-20), user.refresh.slice(-20), PASSWORD, ':"123456"'])
      expect(dump).not.toContain(secret);
  });
});

/** A client that has already got a token, so the server remembers all that it ever does of it. */
async function knownClient(uaa: Uaa, clientId = 'app') {
  await uaa.addClient({ client_id: clientId, client_secret: 's' });
  const ask = (more = {}, secret = 's') =>
    uaa.token({ grant_type: 'client_credentials', ...more }, `${clientId}:${secret}`);
  expect((await ask()).status).toBe(200);
  const edit = (change: string) =>
    uaa.db.run(`UPDATE oauth_client_details SET ${change} WHERE client_id = '${clientId}'`);
  return { ask, edit };
}

describe("a client's very next token request", () => {
  it('meets each edit in SQL', async () => {
    const uaa = await startUaa();
    const edits = {
      "client_secret = 'other'": { error: 'invalid_client' },
      "client_id = 'renamed'": { error: 'invalid_client' },
      "authorized_grant_types = 'password'": { error: 'unauthorized_client' },
      "scope = 'read'": { scope: 'read' },
      "scope = 'more,read,write'": { scope: 'more read write' },
      'access_token_validity = 5': { expires_in: expect.closeTo(3, -1) },
      [`additional_information = '{"dpop_bound_access_tokens":true}'`]: { error: 'invalid_dpop_proof' },
    };
    for (const [index, [change, answer]] of Object.entries(edits).entries()) {
      const { ask, edit } = await knownClient(uaa, `app${index}`);
      await edit(change);
      expect([change, (await ask()).body]).toMatchObject([change, answer]);
    }
  });

  it('is refused a wrong secret, and a previous one whose time is over', async () => {
    const uaa = await startUaa();
    const { ask } = await knownClient(uaa);
    expect((await ask({}, 'wrong')).status).toBe(401);
    await (await administrationOf(uaa)).clientSecrets.rotate(TESTER, 'app', { overlapSeconds: 60 });
    expect((await ask()).status).toBe(200);
    uaa.clock.advance(61);
    expect((await ask()).status).toBe(401);
  });
});

describeEachDatabase('a client that asks for many tokens at once', (dialect) => {
  it('gets each stored once, and new ones that work after all its old ones were revoked', async () => {
    const uaa = await startUaa(dialect);
    const { ask } = await knownClient(uaa);
    const old = await times(70, async () => (await ask()).body.access_token);
    expect(new Set(old).size).toBe(70);
    expect(await uaa.db.select('SELECT id FROM uaa_token')).toHaveLength(71);
    expect((await uaa.check(old.pop())).body).toMatchObject({ client_id: 'app', scope: ['read', 'write'] });
    await (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'app' });
    for (const token of old) expect((await uaa.check(token)).status).toBe(400);
    expect((await uaa.check((await ask()).body.access_token)).status).toBe(200);
  });
});

describeEachServer('an edit of a client that is not committed', (dialect) => {
  it('holds up no token', async () => {
    const uaa = await startUaa(dialect);
    const { ask } = await knownClient(uaa);
    const session = await connectByHand(uaa.db.url);
    await session("BEGIN; UPDATE oauth_client_details SET client_secret = 'other' WHERE client_id = 'app'");
    expect((await ask()).status).toBe(200);
    await session('COMMIT');
    expect((await ask()).status).toBe(401);
  });
});
