import type { Feature } from '../feature.js';
import { AddPasskeyController } from './add-passkey.controller.js';
import { PasskeyChallenges } from './passkey-challenges.js';
import { PasskeyKind } from './passkey-kind.js';
import { PasskeyProofs } from './passkey-proofs.js';
import { PasskeySignIn } from './passkey-sign-in.js';
import { PasskeyController } from './passkey.controller.js';
import { PasskeysSection } from './passkeys-section.js';
import { Passkeys } from './passkeys.js';
import { PasskeySettings } from './passkeys.settings.js';
import { RelyingParty } from './relying-party.js';
import { PasskeySecondStepController } from './second-step.controller.js';

/** Passkeys (WebAuthn), to sign in with or as a second factor. */
export const passkeysFeature: Feature = {
  settings: [PasskeySettings],
  controllers: [PasskeySecondStepController, AddPasskeyController, PasskeyController],
  providers: [
    PasskeyKind,
    PasskeyProofs,
    PasskeySignIn,
    PasskeyChallenges,
    Passkeys,
    RelyingParty,
    PasskeysSection,
  ],
};
