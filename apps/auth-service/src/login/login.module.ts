import { Global, Module } from '@nestjs/common';
import { AccountController } from './account/account.controller.js';
import { PasswordConfirmation } from './account/password-confirmation.js';
import { PasswordSection } from './account/password-section.js';
import { ProfileSection } from './account/profile-section.js';
import { SessionsSection } from './account/sessions-section.js';
import { SignedInPages } from './account/signed-in-pages.js';
import { UserSessions } from './account/user-sessions.js';
import { VerifyEmailController } from './account/verify-email.controller.js';
import { ExternalPasswords } from './external-passwords/external-passwords.js';
import { Languages } from './languages/languages.js';
import { LinkActions } from './links/link-actions.js';
import { LinkPages } from './links/link-pages.js';
import { LinkVisits } from './links/link-visits.js';
import { LinkStore } from './links/link.store.js';
import { DemoMailController } from './mail/demo-mail.controller.js';
import { InvitationMail } from './mail/invitation-mail.js';
import { MailRequests } from './mail/mail-requests.js';
import { MailSender } from './mail/mail-sender.js';
import { MailTemplates } from './mail/mail-templates.js';
import { MailWriter } from './mail/mail-writer.js';
import { MailedLinks } from './mail/mailed-links.js';
import { VerificationMail } from './mail/verification-mail.js';
import { AssetsController } from './pages/assets.controller.js';
import { Pages } from './pages/pages.js';
import { Theme } from './pages/theme.js';
import { LocalPasswords } from './passwords/local-passwords.js';
import { LoginPageController } from './passwords/login-page.controller.js';
import { LoginPage } from './passwords/login-page.js';
import { LoginController } from './passwords/login.controller.js';
import { SetPasswordController } from './passwords/set-password.controller.js';
import { UserAuthenticator } from './passwords/user-authenticator.js';
import { BrowserCookies } from './sessions/browser-cookies.js';
import { FormTokens } from './sessions/form-tokens.js';
import { KnownBrowsers } from './sessions/known-browsers.js';
import { LoginDetour } from './sessions/login-detour.js';
import { LogoutNoticeStore } from './sessions/logout-notice.store.js';
import { LogoutNotices } from './sessions/logout-notices.js';
import { SessionIssuer } from './sessions/session-issuer.js';
import { SessionStore } from './sessions/session.store.js';
import { Sessions } from './sessions/sessions.js';
import { SignOut } from './sessions/sign-out.js';
import { NewPasswordStep } from './steps/new-password.step.js';
import { PendingSignIns } from './steps/pending-sign-ins.js';
import { SignInSteps } from './steps/sign-in-steps.js';
import { VerifiedEmailStep } from './steps/verified-email.step.js';

const providers = [
  LocalPasswords,
  ExternalPasswords,
  SignedInPages,
  Languages,
  LinkActions,
  LinkPages,
  LinkStore,
  LinkVisits,
  InvitationMail,
  VerificationMail,
  MailedLinks,
  MailRequests,
  MailSender,
  MailTemplates,
  MailWriter,
  Pages,
  LoginPage,
  UserAuthenticator,
  BrowserCookies,
  FormTokens,
  KnownBrowsers,
  LoginDetour,
  LogoutNotices,
  LogoutNoticeStore,
  SessionStore,
  Sessions,
  SessionIssuer,
  SignOut,
  PendingSignIns,
  SignInSteps,
  VerifiedEmailStep,
  NewPasswordStep,
  PasswordConfirmation,
  PasswordSection,
  ProfileSection,
  SessionsSection,
  UserSessions,
  Theme,
];

/** How a person signs in, and the pages that they see. */
@Global()
@Module({
  controllers: [
    DemoMailController,
    SetPasswordController,
    VerifyEmailController,
    AssetsController,
    LoginPageController,
    LoginController,
    AccountController,
  ],
  providers,
  exports: providers,
})
export class LoginModule {}
