import type { Client } from './client.js';

export const DEMO_SERVICE_CREDENTIALS = { clientId: 'service-hi', clientSecret: '123456' } as const;

const NO_EXTRAS = {
  resourceIds: [],
  authorities: [],
  redirectUris: [],
  autoApprove: [],
  postLogoutRedirectUris: [],
  allowedOrigins: [],
  profile: 'spring',
} as const;

/** They are never written to the database, so their well-known secret is gone as soon as the demo is off. */
export const DEMO_CLIENTS: readonly Client[] = [
  { ...NO_EXTRAS, clientId: 'browser', grantTypes: ['password', 'refresh_token'], scopes: ['ui'] },
  {
    ...NO_EXTRAS,
    clientId: 'demo-page',
    name: 'The demo page',
    profile: 'strict',
    grantTypes: ['authorization_code', 'refresh_token'],
    scopes: ['openid', 'ui'],
    // On loopback the port may vary.
    redirectUris: ['http://127.0.0.1/demo'],
    // The lifetime is short, so that the demo page can show a refresh.
    accessTokenSeconds: 60,
  },
  {
    ...NO_EXTRAS,
    clientId: DEMO_SERVICE_CREDENTIALS.clientId,
    secret: DEMO_SERVICE_CREDENTIALS.clientSecret,
    grantTypes: ['client_credentials', 'password', 'refresh_token'],
    scopes: ['server'],
  },
];
