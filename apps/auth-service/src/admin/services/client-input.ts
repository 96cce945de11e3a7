import { TOKEN_EXCHANGE_GRANT } from '@nest-uaa/protocol';
import { z } from 'zod';
import { fieldSchemas } from '../../identity/clients/client-fields.js';
import { type Client, GRANTS_BARRED_WHEN_STRICT } from '../../identity/clients/client.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { plainText } from '../../infra/http/plain-text.js';

export const clientFields = z.strictObject(fieldSchemas('inApi'));

export const clientChanges = clientFields.partial();

export const APP_KIND_NAMES = ['spa', 'web', 'mobile', 'service', 'device'] as const;

export const newClient = clientChanges.extend({
  clientId: z.string().regex(/^[\w@][\w.@-]{0,127}$/, 'must be up to 128 letters, digits and . _ @ -'),
  public: z.boolean().optional().describe('A browser or mobile app, which gets no secret'),
  kind: z.enum(APP_KIND_NAMES).optional().describe('Fills in the fields that such an app needs'),
  url: plainText.optional().describe('With the kinds spa, web and mobile: where the app is'),
});

export type ClientFields = z.infer<typeof clientFields>;
export type ClientChanges = z.infer<typeof clientChanges>;

/** Refuses a client that could not work as it is described. */
export function assertCoherent(client: Client, isPublic: boolean): void {
  const { grantTypes, profile } = client;
  const barred = grantTypes.find((type) => GRANTS_BARRED_WHEN_STRICT.includes(type));
  if (profile === 'strict' && barred)
    throw invalidField(
      'grantTypes',
      `has ${barred}, which the strict profile does not allow; drop it or use the spring profile`,
    );
  if (isPublic && grantTypes.includes('client_credentials'))
    throw invalidField('grantTypes', 'has client_credentials, which needs a secret');
  if (isPublic && grantTypes.includes(TOKEN_EXCHANGE_GRANT))
    throw invalidField('grantTypes', 'has the token exchange, which needs a secret');
  if (isPublic && client.requiresPkce === false)
    throw invalidField('requiresPkce', 'can be false only for a client with a secret or key');
  if (profile === 'strict' && grantTypes.includes('authorization_code') && client.redirectUris.length === 0)
    throw invalidField('redirectUris', 'is required for the authorization_code grant');
}
