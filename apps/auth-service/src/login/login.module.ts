import { Module } from '@nestjs/common';
import { ChangeFeedModule } from '../infra/events/change-feed.module.js';
import { Postman } from '../infra/mail/postman.js';
import { DirectoryModule } from '../identity/identity.module.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { AddAppController } from '../features/totp/add-app.controller.js';
import { AddPasskeyController } from '../features/passkeys/add-passkey.controller.js';
import { Enrolment } from '../features/second-factor/enrolment.js';
import { OneTimeCodes } from '../features/totp/one-time-codes.js';
import { PasskeyChallenges } from '../features/passkeys/passkey-challenges.js';
import { Passkeys } from '../features/passkeys/passkeys.js';
import { RelyingParty } from '../features/passkeys/relying-party.js';
import { Languages } from './languages/languages.js';
import { LinkActions } from './links/link-actions.js';
import { LinkPages } from './links/link-pages.js';
import { LinkStore } from './links/link.store.js';
import { MailRequests } from './links/mail-requests.js';
import { LinksController } from './mailed-links/links.controller.js';
import { LoginPage } from './passwords/login-page.js';
import { LoginController } from './passwords/login.controller.js';
import { PasskeyController } from '../features/passkeys/passkey.controller.js';
import { RecoveryController } from '../features/recovery/recovery.controller.js';
import { SecondFactorController } from '../features/second-factor/second-factor.controller.js';
import { SignUpController } from '../features/sign-up/sign-up.controller.js';
import { UpstreamController } from '../features/providers/upstream.controller.js';
import { DemoMailController } from './mail/demo-mail.controller.js';
import { MailSender } from './mail/mail-sender.js';
import { MailTemplates } from './mail/mail-templates.js';
import { MailWriter } from './mail/mail-writer.js';
import { AssetsController } from './pages/assets.controller.js';
import { Pages } from './pages/pages.js';
import { UserAuthenticator } from './passwords/user-authenticator.js';
import { IdentityReview } from '../features/linked-identities/identity-review.js';
import { SignInLimitsStore } from '../features/linked-identities/sign-in-limits.store.js';
import { SessionsModule } from './sessions/sessions.module.js';
import { PendingSignIns } from './steps/pending-sign-ins.js';
import { SignInSteps } from './steps/sign-in-steps.js';
import { Providers } from '../features/providers/providers.js';
import { UpstreamTrips } from '../features/providers/upstream-trips.js';
import { UpstreamUsers } from '../features/providers/upstream-users.js';

const shared = [
  UserAuthenticator,
  Pages,
  Languages,
  MailRequests,
  OneTimeCodes,
  RelyingParty,
  Providers,
  UpstreamTrips,
];

/** How a person proves who they are. */
@Module({
  imports: [DirectoryModule, TokensModule, SessionsModule, ChangeFeedModule],
  controllers: [
    LoginController,
    PasskeyController,
    UpstreamController,
    SecondFactorController,
    AddAppController,
    AddPasskeyController,
    SignUpController,
    RecoveryController,
    LinksController,
    DemoMailController,
    AssetsController,
  ],
  providers: [
    ...shared,
    LinkStore,
    LinkActions,
    LinkPages,
    LoginPage,
    SignInSteps,
    PendingSignIns,
    Enrolment,
    Passkeys,
    PasskeyChallenges,
    UpstreamUsers,
    IdentityReview,
    SignInLimitsStore,
    Postman,
    MailTemplates,
    MailWriter,
    MailSender,
  ],
  exports: [SessionsModule, ...shared],
})
export class SignInModule {}
