import type { Feature } from '../feature.js';
import { NoPasswordRule } from './no-password-rule.js';
import { OwnedAccountRule } from './owned-account-rule.js';
import { ProviderSignIn } from './provider-sign-in.js';
import { ProvidersSection } from './providers-section.js';
import { Providers } from './providers.js';
import { ProviderSettings } from './providers.settings.js';
import { UpstreamTrips } from './upstream-trips.js';
import { UpstreamUsers } from './upstream-users.js';
import { UpstreamController } from './upstream.controller.js';

/** Signing in through another provider, such as Google. */
export const providersFeature: Feature = {
  settings: [ProviderSettings],
  controllers: [UpstreamController],
  providers: [
    OwnedAccountRule,
    ProviderSignIn,
    Providers,
    UpstreamTrips,
    UpstreamUsers,
    NoPasswordRule,
    ProvidersSection,
  ],
};
