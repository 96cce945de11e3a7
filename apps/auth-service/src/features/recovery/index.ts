import type { Feature } from '../feature.js';
import { RecoveryLink } from './recovery-link.js';
import { RecoveryMail } from './recovery-mail.js';
import { RecoveryController } from './recovery.controller.js';

/** A mailed link for a forgotten password. */
export const recoveryFeature: Feature = {
  controllers: [RecoveryController],
  providers: [RecoveryLink, RecoveryMail],
};
