import { providerOf } from '../support/interleaving.js';
import { startUaa } from '../support/services.js';

async function epochWith(env: Record<string, string>): Promise<string> {
  return providerOf(await startUaa('sqlite', env), 'Epoch').value;
}

it("changes the epoch with the core's and the features' settings that affect tokens, and with no other", async () => {
  const usual = await epochWith({});
  expect(await epochWith({ UAA_CHECK_USER_SCOPES: 'true' })).not.toBe(usual);
  expect(await epochWith({ UAA_MFA_ROLES: 'ROLE_ADMIN' })).not.toBe(usual);
  expect(await epochWith({ UAA_DYNAMIC_CLIENT_LIMIT: '5' })).toBe(usual);
});
