import { times } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from './admin.js';
import { PASSWORD, type Uaa } from './services.js';
import { UserAgent } from './user-agent.js';
import { webClient } from './web-client.js';

/** Writes and reads something in each store, with awkward text and in parallel, for a test of an unusual database. */
export async function exerciseStores(uaa: Uaa) {
  const username = "Zoë 张\\'😀?";
  expect((await uaa.register(username)).status).toBe(200);
  expect([(await uaa.login(username, 'wrong')).status, (await uaa.login(username)).status]).toEqual([
    400, 200,
  ]);
  // A returning user's tokens are written in another way.
  const again = await uaa.login(username);
  expect((await uaa.check(again.body.access_token)).body.user_name).toBe(username);
  for (const { refresh } of await times(12, () => uaa.newUser()))
    expect((await uaa.refresh(refresh)).status).toBe(200);
  const { users, accessQueries, audit, userQueries } = await administrationOf(uaa);
  await users.grantRole(TESTER, username, 'ROLE_X');
  const { access_token: token } = await (await webClient(uaa)).tokens(username, {}, new UserAgent());
  expect((await uaa.check(token)).body).toMatchObject({ user_name: username, authorities: ['ROLE_X'] });
  const [approval] = (await accessQueries.approvals({ username }, { limit: 5 })).items;
  expect(new Date(approval.expiresAt).getTime()).toBeGreaterThan(Date.now());
  expect((await userQueries.search('zOë', { limit: 5 })).items).toMatchObject([{ username }]);
  expect((await audit.list({ username })).items.length).toBeGreaterThan(3);
  await users.delete(TESTER, username);
  expect((await uaa.login(username, PASSWORD)).status).toBe(400);
  uaa.clock.advance(4);
  expect((await uaa.check(token)).status).toBe(400);
}
