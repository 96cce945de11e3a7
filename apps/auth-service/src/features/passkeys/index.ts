import type { Feature } from '../feature.js';
import { AddPasskeyController } from './add-passkey.controller.js';
import { PasskeyChallenges } from './passkey-challenges.js';
import { PasskeySignIn } from './passkey-sign-in.js';
import { PasskeyController } from './passkey.controller.js';
import { PasskeysSection } from './passkeys-section.js';
import { Passkeys } from './passkeys.js';
import { PasskeySettings } from './passkeys.settings.js';
import { RelyingParty } from './relying-party.js';

/** Passkeys (WebAuthn), to sign in with or as a second factor. */
export const passkeysFeature: Feature = {
  settings: [PasskeySettings],
  controllers: [AddPasskeyController, PasskeyController],
  providers: [PasskeySignIn, PasskeyChallenges, Passkeys, RelyingParty, PasskeysSection],
};
