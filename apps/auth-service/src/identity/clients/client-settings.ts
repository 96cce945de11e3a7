import { section, text } from '@nest-uaa/platform';
import { z } from 'zod';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { fieldSchemas } from './client-fields.js';
import { type Client, GRANTS_BARRED_WHEN_STRICT } from './client.js';
import { jsonList } from '../../infra/settings/json-list.js';

const secret = text().refine(
  (value) => parseStoredSecret(value, 'noop').kind !== 'unsupported',
  'is in a hash format that is not supported; use bcrypt, or put {noop} before plain text',
);

const client = section({
  clientId: text().max(256, 'must be at most 256 characters'),
  secret: secret.optional(),
  ...fieldSchemas('inSettings'),
})
  .transform(({ profile, ...values }): Client => ({
    ...(values.jwksUri && { publicKeys: [] }),
    ...values,
    profile:
      profile ??
      (values.grantTypes.some((type) => GRANTS_BARRED_WHEN_STRICT.includes(type)) ? 'spring' : 'strict'),
    ...(!profile && { namesNoProfile: true }),
  }))
  .refine(
    ({ requiresPkce, secret, publicKeys }) => requiresPkce !== false || (secret ?? publicKeys) !== undefined,
    {
      path: ['requiresPkce'],
      error: 'can be false only for a client with a secret or key',
    },
  );

const clientList = z
  .array(client, 'must be a list, each item starting with "- clientId: …"')
  .refine(
    (clients) => new Set(clients.map(({ clientId }) => clientId)).size === clients.length,
    'names one clientId twice',
  );

export const clientsSchema = jsonList(clientList, 'clientId');
