import { Metrics } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { ResourceServerModule } from '@nest-uaa/resource-server';
import { Module } from '@nestjs/common';
import { ChangeFeed } from '../infra/events/change-feed.js';
import { ChangeFeedModule } from '../infra/events/change-feed.module.js';
import { PublicUrls } from '../infra/http/public-urls.js';
import { UsedOnceStore } from '../infra/secrets/used-once.store.js';
import { AUTH_SETTINGS } from '../infra/settings/inject-settings.js';
import { FreshnessModule } from '../infra/watch/freshness.module.js';
import { ClientIndex } from '../identity/clients/client-index.js';
import { DirectoryModule } from '../identity/identity.module.js';
import { SignInModule } from '../login/login.module.js';
import { LocalTokenValidator } from '../tokens/reading/local-token.validator.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { ApprovedRequests } from './authorize/approved-requests.js';
import { AuthorizationFlow } from './authorize/authorization-flow.js';
import { AuthorizeController } from './authorize/authorize.controller.js';
import { KeptRequests } from './authorize/kept-requests.js';
import { PushedRequestController } from './authorize/pushed-request.controller.js';
import { RequestReader } from './authorize/request-reader.js';
import { StepPages } from './authorize/step-pages.js';
import { ChangeStreams } from './checks/change-streams.js';
import { ChangesController } from './checks/changes.controller.js';
import { CheckAnswers } from './checks/check-answers.js';
import { CheckTokenController } from './checks/check-token.controller.js';
import { CurrentUserController } from './checks/current-user.controller.js';
import { TokenCheckers } from './checks/token-checkers.js';
import { ClientAssertions } from './client-auth/client-assertions.js';
import { ClientAuthenticator } from './client-auth/client-authenticator.js';
import { ClientKeys } from './client-auth/client-keys.js';
import { ClientSecrets } from './client-auth/client-secrets.js';
import { TokenBinding } from './client-auth/token-binding.js';
import { ApprovalStore } from './consent/approval.store.js';
import { Consent } from './consent/consent.js';
import { Denials } from './consent/denials.js';
import { DeviceAuthorizationController } from './device/device-authorization.controller.js';
import { DeviceFlow } from './device/device-flow.js';
import { DevicePageController } from './device/device-page.controller.js';
import { DeviceStore } from './device/device.store.js';
import { GRANT_PROVIDERS } from './grants/grant-providers.js';
import { TokenController } from './grants/token.controller.js';
import { Cors } from './http/cors.js';
import { KeysController } from './openid/keys.controller.js';
import { LogoutSender } from './openid/logout-sender.js';
import { LogoutController } from './openid/logout.controller.js';
import { MetadataController } from './openid/metadata.controller.js';
import { UserinfoController } from './openid/userinfo.controller.js';
import { RegisterController } from '../features/agents/register.controller.js';
import { SelfRegistration } from '../features/agents/self-registration.js';
import { RevokeController } from './revocation/revoke.controller.js';
import type { OAuthSettings } from './settings/oauth-settings.js';

/** auth-service guards its own routes with the library that any resource server uses. */
const ownGuard = ResourceServerModule.forRootAsync({
  imports: [TokensModule],
  inject: [AUTH_SETTINGS, LocalTokenValidator, UsedOnceStore, Clock, PublicUrls],
  useFactory: (
    settings: OAuthSettings,
    validation: LocalTokenValidator,
    replayStore: UsedOnceStore,
    clock: Clock,
    urls: PublicUrls,
  ) => ({
    validation,
    replayStore,
    clock,
    realm: settings.resourceId,
    publicUrl: (path) => urls.issuer + path.slice(settings.contextPath.length),
  }),
});

/** The endpoints of OAuth and OpenID Connect. */
@Module({
  imports: [ChangeFeedModule, FreshnessModule, DirectoryModule, TokensModule, SignInModule, ownGuard],
  controllers: [
    TokenController,
    RevokeController,
    AuthorizeController,
    PushedRequestController,
    RegisterController,
    DeviceAuthorizationController,
    DevicePageController,
    CheckTokenController,
    ChangesController,
    CurrentUserController,
    KeysController,
    MetadataController,
    UserinfoController,
    LogoutController,
  ],
  providers: [
    ClientSecrets,
    ClientKeys,
    ClientAssertions,
    TokenBinding,
    SelfRegistration,
    ClientAuthenticator,
    ...GRANT_PROVIDERS,
    ApprovalStore,
    Denials,
    Consent,
    KeptRequests,
    RequestReader,
    ApprovedRequests,
    AuthorizationFlow,
    StepPages,
    LogoutSender,
    DeviceStore,
    DeviceFlow,
    TokenCheckers,
    CheckAnswers,
    ChangeStreams,
    Cors,
  ],
})
export class OAuthModule {
  constructor(metrics: Metrics, answers: CheckAnswers, clients: ClientIndex, feed: ChangeFeed) {
    clients.follow(feed);
    metrics.watchCache(() => answers.counts);
  }
}
