import { describeEachDatabase, eventually, mockServer, times } from '@nest-uaa/test-support';
import { discover, signInWith } from '../support/openid.js';
import { startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

describeEachDatabase('an app that hangs, with thousands of logout notices waiting', (dialect) => {
  it("delays no other app's notice, on two replicas", async () => {
    const uaa = await startUaa(dialect);
    await startUaa(uaa.db, { UAA_PUBLIC_URL: uaa.url });
    await uaa.register('alice');
    const [hanging, sound] = [await mockServer(() => 'hang'), await mockServer(() => ({}))];
    const stuck = await webClient(uaa, {}, { backchannel_logout_uri: hanging.url });
    const { id } = await webClient(uaa, {}, { backchannel_logout_uri: sound.url });
    const browser = new UserAgent();
    await signInWith(await discover(uaa, id), 'alice', { scope: 'openid' }, browser);
    // Overdue, so that they come first by any order.
    const rows = await times(2000, async (n) => `('n${n}', 'u', 's${n}', '${stuck.id}', 0, -1, ${2 ** 50})`);
    await uaa.db.run(
      `INSERT INTO uaa_logout (id, user_id, session_id, client_id, attempts, due_at, expires_at) VALUES ${rows}`,
    );

    await browser.submit(await browser.visit(`${uaa.url}/logout`));
    await eventually(() => expect([sound.seen.length, hanging.seen.length > 0]).toEqual([1, true]));
    expect(hanging.seen.length).toBeLessThan(100);
  });
});
