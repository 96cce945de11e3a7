import type { Provider } from '@nestjs/common';
import { AuthorizationCodeGrant } from './authorization-code.grant.js';
import { ClientCredentialsGrant } from './client-credentials.grant.js';
import { CodeRedemption } from './code-redemption.js';
import { DeviceCodeGrant } from './device-code.grant.js';
import { DirectUserGrant } from './direct-user-grant.js';
import { ExtensionGrants } from './extension-grants.js';
import { type Grant, GRANTS } from './grant.js';
import { PasswordGrant } from './password.grant.js';
import { RefreshTokenGrant } from './refresh-token.grant.js';
import { TokenEndpoint } from './token-endpoint.js';
import { TokenExchangeGrant } from './token-exchange.grant.js';

const BUILT_IN_GRANTS = [
  AuthorizationCodeGrant,
  ClientCredentialsGrant,
  PasswordGrant,
  RefreshTokenGrant,
  DeviceCodeGrant,
  TokenExchangeGrant,
];

/** The token endpoint and all that it needs. A new grant is a new file, and a line in the list above. */
export const GRANT_PROVIDERS: Provider[] = [
  ...BUILT_IN_GRANTS,
  DirectUserGrant,
  ExtensionGrants,
  CodeRedemption,
  {
    provide: GRANTS,
    inject: [ExtensionGrants, ...BUILT_IN_GRANTS],
    useFactory: (extension: ExtensionGrants, ...builtIn: Grant[]) => [...builtIn, ...extension.all()],
  },
  TokenEndpoint,
];
