import { Module } from '@nestjs/common';
import { ClientAssertions } from '../../oauth/client-auth/client-assertions.js';
import { ClientAuthenticator } from '../../oauth/client-auth/client-authenticator.js';
import { ClientSecrets } from '../../oauth/client-auth/client-secrets.js';
import { ClientDirectory } from './client-directory.js';
import { ClientStore } from './client.store.js';

@Module({
  providers: [ClientStore, ClientDirectory, ClientSecrets, ClientAssertions, ClientAuthenticator],
  exports: [ClientStore, ClientDirectory, ClientAuthenticator],
})
export class ClientsModule {}
