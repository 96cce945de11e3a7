export { ClientCredentialsSource, type ClientCredentialsOptions } from './client-credentials.source.js';
export type { ExchangeOptions, ExchangeTarget } from './exchanged-token.source.js';
export { OAuthClient, type OAuthClientOptions } from './oauth-client.js';
export {
  type OAuthClientAsyncOptions,
  OAuthClientModule,
  type OAuthClientModuleOptions,
} from './oauth-client.module.js';
export { withRelayedToken } from './relay.js';
export { TokenRequestError, type TokenSource } from './token-source.js';
