import type { Feature } from '../feature.js';
import { AccountOwnership } from './account-ownership.js';
import { NoPasswordRule } from './no-password-rule.js';
import { OwnedAccountRule } from './owned-account-rule.js';
import { ProviderFailures } from './provider-failures.js';
import { ProviderLinks } from './provider-links.js';
import { ProviderLogins } from './provider-logins.js';
import { ProviderReview } from './provider-review.js';
import { ProviderSignIn } from './provider-sign-in.js';
import { ProviderTrips } from './provider-trips.js';
import { ProviderUsers } from './provider-users.js';
import { ProviderController } from './provider.controller.js';
import { ProvidersSection } from './providers-section.js';
import { providerChecks } from './providers.doctor.js';
import { Providers } from './providers.js';
import { ProviderSettings } from './providers.settings.js';
import { SignInLimitsStore } from './sign-in-limits.store.js';

/** Signing in through another provider, such as Google. */
export const providersFeature: Feature = {
  settings: [ProviderSettings],
  controllers: [ProviderController],
  providers: [
    ProviderFailures,
    SignInLimitsStore,
    ProviderReview,
    ProviderLogins,
    ProviderLinks,
    AccountOwnership,
    OwnedAccountRule,
    ProviderSignIn,
    Providers,
    ProviderTrips,
    ProviderUsers,
    NoPasswordRule,
    ProvidersSection,
  ],
  doctor: providerChecks,
};
