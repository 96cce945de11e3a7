import { providerOf } from '../support/interleaving.js';
import { startWithMail } from '../support/mail.js';

it('lets nobody with an external password in while no password source is on, whatever hash is stored', async () => {
  const { uaa, addUser } = await startWithMail('sqlite');
  await addUser('ann');
  const { status, body } = await uaa.login('ann');
  expect(status).toBe(200);

  const { id } = await providerOf(uaa, 'UserStore').findByName('ann');
  await providerOf(uaa, 'ChangeLog').transaction((change: unknown) =>
    providerOf(uaa, 'AccountStore').setFlag(change, id, 'has_external_password', true),
  );
  expect((await uaa.login('ann')).body.error_description).toBe('Bad credentials');
  expect((await uaa.refresh(body.refresh_token)).body.error_description).toContain('left the directory');
});
