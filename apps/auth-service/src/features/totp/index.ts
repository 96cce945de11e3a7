import type { Feature } from '../feature.js';
import { AddAppController } from './add-app.controller.js';
import { AppFactorStore } from './app-factor.store.js';
import { LostApps } from './lost-apps.js';
import { NewAppSecrets } from './new-app-secrets.js';
import { OneTimeCodes } from './one-time-codes.js';
import { TotpKind } from './totp-kind.js';

/** Authenticator apps (RFC 6238) as a second factor. */
export const totpFeature: Feature = {
  controllers: [AddAppController],
  providers: [TotpKind, NewAppSecrets, AppFactorStore, LostApps, OneTimeCodes],
};
