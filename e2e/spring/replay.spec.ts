import { describeWith } from '@nest-uaa/test-support';
import { startHi, startUaa, type Uaa, type Variables } from '../support/services.js';
import { DIFFERENCES, differencesFor, POSTPONED } from './differences.js';
import { Player } from './player.js';
import { dumpedRows, type Exchange, exchanges } from '../support/recordings.js';

const ALL = exchanges();
const IN_ORDER = ALL.filter(({ name }) => !POSTPONED[name]).flatMap((exchange) => [
  exchange,
  ...ALL.filter(({ name }) => POSTPONED[name] === exchange.name),
]);

/** What was done to the database or the clock just before an exchange was recorded. */
const BEFORE: Record<string, (uaa: Uaa) => unknown> = {
  'walkthrough: /hello after role insert, same token': ({ db }) =>
    db.run(
      "INSERT INTO role VALUES ('1','ROLE_USER'),('2','ROLE_ADMIN'); INSERT INTO user_role VALUES ('1', '2');",
    ),
  'token: password': ({ db }) =>
    db.run(`DELETE FROM user_role; ${dumpedRows('user').replace(/\(1,.*\n/, '')} ${dumpedRows('user_role')}`),
  'check_token: expired token': ({ clock }) => clock.advance(3),
};

describeWith('recordings')("Spring's recorded exchanges", () => {
  it('are all replayed, and leave no listed difference unused', () => {
    expect(ALL.length).toBeGreaterThan(0);
    expect(new Set(IN_ORDER)).toEqual(new Set(ALL));
    const used = new Set(ALL.flatMap(differencesFor));
    expect(DIFFERENCES.filter((difference) => !used.has(difference))).toEqual([]);
  });

  // Without recordings there are no exchanges, and Jest refuses a block that has hooks but no tests.
  if (ALL.length === 0) return;

  describe('replayed', () => {
    const player = new Player();
    let uaa: Uaa;
    let originFor: (exchange: Exchange) => string;

    beforeAll(async () => {
      // In the demo, which takes the recorded password. The dump's clients come before its own.
      uaa = await startUaa();
      await uaa.db.run(dumpedRows('oauth_client_details').replaceAll('630720000', 'NULL'));
      const withJwt = await startUaa(uaa.db, { UAA_DEMO: 'false', UAA_TOKEN_FORMAT: 'jwt' });
      const hi = async (server: Uaa, env: Variables) => (await startHi(server.url, env, server.clock)).url;
      const byCheckToken = await hi(uaa, {});
      const byUserInfo = await hi(uaa, { TOKEN_VALIDATION: 'user_info' });
      const byJwt = await hi(withJwt, { TOKEN_VALIDATION: 'jwt' });
      originFor = ({ name, request, note }) => {
        if (request.path.startsWith('/uaa'))
          return new URL((name.startsWith('jwt:') ? withJwt : uaa).url).origin;
        if (name.startsWith('jwt:')) return byJwt;
        return note?.includes('UserInfoTokenServices') ? byUserInfo : byCheckToken;
      };
    });

    for (const exchange of IN_ORDER) {
      const differences = differencesFor(exchange);
      it(exchange.name + differences.map(({ why }) => ` [${why}]`).join(''), async () => {
        await BEFORE[exchange.name]?.(uaa);
        const answer = await player.send(exchange, originFor(exchange));
        const expected = player.expected(exchange, answer);
        for (const difference of differences) difference.change(expected);
        expect(player.actual(answer)).toEqual(expected);
        player.expectSameJwt(exchange, answer);

        const { headers } = exchange.response;
        if (headers['cache-control'] === 'no-store')
          expect(answer.headers).toMatchObject({ 'cache-control': 'no-store', pragma: 'no-cache' });
        if (exchange.request.path.startsWith('/uaa') && headers['content-type']?.includes('json')) {
          expect(answer.headers['content-type']).toBe(headers['content-type']);
        }
      });
    }
  });
});
