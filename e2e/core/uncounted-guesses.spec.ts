import { createDatabase, describeEachDatabase, times } from '@nest-uaa/test-support';
import { startUaa } from '../support/services.js';

const TRIGGER = 'CREATE TRIGGER refuse BEFORE INSERT ON uaa_throttle';
const REFUSING = {
  sqlite: [`${TRIGGER} BEGIN SELECT RAISE(ABORT, 'no'); END`, 'DROP TRIGGER refuse'],
  mysql: [`${TRIGGER} FOR EACH ROW SIGNAL SQLSTATE '45000'`, 'DROP TRIGGER refuse'],
  postgres: [
    'ALTER TABLE uaa_throttle ADD CONSTRAINT refuse CHECK (false) NOT VALID',
    'ALTER TABLE uaa_throttle DROP CONSTRAINT refuse',
  ],
};

describeEachDatabase('a database that takes no writes', (dialect) => {
  it('gives no free guesses at a secret, and the one that it missed is counted later, once', async () => {
    const db = await createDatabase(dialect);
    const { access } = await (await startUaa(db)).newUser();
    const uaa = await startUaa(db);
    const check = async (secret: string) => (await uaa.check(access, `service-hi:${secret}`)).status;
    const [refuse, allow] = REFUSING[dialect];
    await db.run(refuse);
    expect([await check('wrong'), await check('123456')]).toEqual([503, 503]);
    await db.run(allow);
    expect((await times(30, () => uaa.clientToken())).filter(Boolean)).toHaveLength(30);
    const hits = await db.select("SELECT MAX(hits) AS most FROM uaa_throttle WHERE subject <> ''");
    expect(hits).toEqual([{ most: 1 }]);
  });
});
