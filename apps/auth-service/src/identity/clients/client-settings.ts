import { flag, listOf, oneOf, section, text } from '@nest-uaa/platform';
import { z } from 'zod';
import { parseStoredSecret, UNMARKED_FORMATS } from '../../infra/secrets/stored-secret.js';
import { jsonList } from '../../infra/settings/json-list.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { fieldSchemas } from './client-fields.js';
import { type Client, GRANTS_BARRED_WHEN_STRICT } from './client.js';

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

export class ClientSettings extends defineSettings({
  clients: {
    variable: 'UAA_CLIENTS',
    description: 'A list of [clients](auth-service.md#clients), as JSON in the variable',
    schema: jsonList(clientList, 'clientId').default([]),
  },
  unmarkedSecrets: {
    variable: 'UAA_UNMARKED_SECRETS',
    description: 'The same for client secrets',
    schema: oneOf(UNMARKED_FORMATS).default('noop'),
  },
  grantTypes: {
    variable: 'UAA_GRANT_TYPES',
    description: 'The grant types that are switched on',
    byDefault: 'all',
    schema: listOf(text()).optional(),
  },
  forceStrict: {
    variable: 'UAA_FORCE_STRICT',
    description: 'Gives every client the [strict profile](browser-sign-in.md#profiles)',
    schema: flag().default(false),
    affectsTokens: true,
  },
}) {}

export function isGrantOn({ grantTypes, forceStrict }: ClientSettings, type: string): boolean {
  return (grantTypes?.includes(type) ?? true) && !(forceStrict && GRANTS_BARRED_WHEN_STRICT.includes(type));
}
