import { Module } from '@nestjs/common';
import { ClientsModule } from '../../directory/clients/clients.module.js';
import { UsersModule } from '../../directory/users/users.module.js';
import { TokensModule } from '../../tokens/tokens.module.js';
import { DeviceFlow } from '../device/device-flow.js';
import { DeviceStore } from '../device/device.store.js';
import { AuthorizationCodeGrant } from './authorization-code.grant.js';
import { ClientCredentialsGrant } from './client-credentials.grant.js';
import { CodeRedemption } from './code-redemption.js';
import { DeviceCodeGrant } from './device-code.grant.js';
import { DirectUserGrant } from './direct-user-grant.js';
import { ExtensionGrants } from './extension-grants.js';
import { type Grant, GRANTS } from './grant.js';
import { PasswordGrant } from './password.grant.js';
import { RefreshTokenGrant } from './refresh-token.grant.js';
import { TokenBinding } from './token-binding.js';
import { TokenEndpoint } from './token-endpoint.js';

const BUILT_IN_GRANTS = [
  AuthorizationCodeGrant,
  ClientCredentialsGrant,
  PasswordGrant,
  RefreshTokenGrant,
  DeviceCodeGrant,
];

@Module({
  imports: [ClientsModule, UsersModule, TokensModule],
  providers: [
    ...BUILT_IN_GRANTS,
    DirectUserGrant,
    ExtensionGrants,
    CodeRedemption,
    DeviceStore,
    DeviceFlow,
    TokenBinding,
    {
      provide: GRANTS,
      inject: [ExtensionGrants, ...BUILT_IN_GRANTS],
      useFactory: (extension: ExtensionGrants, ...builtIn: Grant[]) => [...builtIn, ...extension.all()],
    },
    TokenEndpoint,
  ],
  exports: [TokenEndpoint, TokenBinding, DeviceFlow],
})
export class GrantsModule {}
