import { Metrics } from '@nest-uaa/platform';
import { Global, Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { ClientIndex } from '../identity/clients/client-index.js';
import { ChangeFeed } from '../infra/events/change-feed.js';
import { ApprovedRequests } from './authorize/approved-requests.js';
import { AuthorizationFlow } from './authorize/authorization-flow.js';
import { AuthorizeController } from './authorize/authorize.controller.js';
import { KeptRequests } from './authorize/kept-requests.js';
import { PushedRequestController } from './authorize/pushed-request.controller.js';
import { RequestReader } from './authorize/request-reader.js';
import { RequestStore } from './authorize/request.store.js';
import { StepPages } from './authorize/step-pages.js';
import { ChangeStreams } from './checks/change-streams.js';
import { ChangesController } from './checks/changes.controller.js';
import { CheckAnswers } from './checks/check-answers.js';
import { CheckTokenController } from './checks/check-token.controller.js';
import { CurrentUserController } from './checks/current-user.controller.js';
import { Epoch } from './checks/epoch.js';
import { TokenCheckers } from './checks/token-checkers.js';
import { ClientAssertions } from './client-auth/client-assertions.js';
import { ClientAuthenticator } from './client-auth/client-authenticator.js';
import { ClientKeys } from './client-auth/client-keys.js';
import { ClientSecrets } from './client-auth/client-secrets.js';
import { TokenBinding } from './client-auth/token-binding.js';
import { AppWithdrawal } from './consent/app-withdrawal.js';
import { ApprovalCleaner } from './consent/approval-cleaner.js';
import { ApprovalStore } from './consent/approval.store.js';
import { AppsSection } from './consent/apps-section.js';
import { ConnectedApps } from './consent/connected-apps.js';
import { Consent } from './consent/consent.js';
import { Denials } from './consent/denials.js';
import { DeviceApproval } from './device/device-approval.js';
import { DeviceAuthorizationController } from './device/device-authorization.controller.js';
import { DeviceFlow } from './device/device-flow.js';
import { DevicePageController } from './device/device-page.controller.js';
import { DeviceStore } from './device/device.store.js';
import { AuthorizationCodeGrant } from './grants/authorization-code.grant.js';
import { ClientCredentialsGrant } from './grants/client-credentials.grant.js';
import { CodeRedemption } from './grants/code-redemption.js';
import { DeviceCodeGrant } from './grants/device-code.grant.js';
import { DirectUserGrant } from './grants/direct-user-grant.js';
import { ExtensionGrants } from './grants/extension-grants.js';
import { PasswordGrant } from './grants/password.grant.js';
import { RefreshTokenGrant } from './grants/refresh-token.grant.js';
import { TokenEndpoint } from './grants/token-endpoint.js';
import { TokenExchangeGrant } from './grants/token-exchange.grant.js';
import { TokenController } from './grants/token.controller.js';
import { Cors } from './http/cors.js';
import { KeysController } from './openid/keys.controller.js';
import { LogoutRequestReader } from './openid/logout-request-reader.js';
import { LogoutSender } from './openid/logout-sender.js';
import { LogoutController } from './openid/logout.controller.js';
import { MetadataController } from './openid/metadata.controller.js';
import { UserinfoController } from './openid/userinfo.controller.js';
import { RevokeController } from './revocation/revoke.controller.js';

const providers = [
  LogoutRequestReader,
  AuthorizationCodeGrant,
  ClientCredentialsGrant,
  PasswordGrant,
  RefreshTokenGrant,
  DeviceCodeGrant,
  TokenExchangeGrant,
  DirectUserGrant,
  ExtensionGrants,
  CodeRedemption,
  TokenEndpoint,
  ApprovedRequests,
  AuthorizationFlow,
  KeptRequests,
  RequestReader,
  RequestStore,
  StepPages,
  ChangeStreams,
  CheckAnswers,
  Epoch,
  TokenCheckers,
  ClientAssertions,
  ClientAuthenticator,
  ClientKeys,
  ClientSecrets,
  TokenBinding,
  ApprovalCleaner,
  ApprovalStore,
  Consent,
  Denials,
  DeviceApproval,
  DeviceFlow,
  DeviceStore,
  Cors,
  LogoutSender,
  AppsSection,
  AppWithdrawal,
  ConnectedApps,
];

/** The endpoints of OAuth and OpenID Connect. */
@Global()
@Module({
  imports: [DiscoveryModule],
  controllers: [
    AuthorizeController,
    PushedRequestController,
    ChangesController,
    CheckTokenController,
    CurrentUserController,
    DeviceAuthorizationController,
    DevicePageController,
    TokenController,
    KeysController,
    LogoutController,
    MetadataController,
    UserinfoController,
    RevokeController,
  ],
  providers,
  exports: providers,
})
export class OAuthModule {
  constructor(metrics: Metrics, answers: CheckAnswers, clients: ClientIndex, feed: ChangeFeed) {
    clients.follow(feed);
    metrics.watchCache(() => answers.counts);
  }
}
