import type { Feature } from '../feature.js';
import { AddressGuesses } from './address-guesses.js';
import { CodeChecks } from './code-checks.js';
import { CodeCleanup } from './code-cleanup.js';
import { CodeLinks } from './code-links.js';
import { CodeMail } from './code-mail.js';
import { CodePages } from './code-pages.js';
import { CodeRequestStore } from './code-request.store.js';
import { CodeRequests } from './code-requests.js';
import { CodeMaker } from './code-maker.js';
import { EmailCodeButton } from './email-code-button.js';
import { EmailCodeController } from './email-code.controller.js';
import { EmailCodeSettings } from './email-code.settings.js';

/** Signing in with a code that is mailed to a verified address. */
export const emailCodeFeature: Feature = {
  settings: [EmailCodeSettings],
  controllers: [EmailCodeController],
  hasRoutes: ({ emailCode }: EmailCodeSettings) => emailCode,
  providers: [
    AddressGuesses,
    CodeChecks,
    CodeCleanup,
    CodeLinks,
    CodeMail,
    CodePages,
    CodeRequests,
    CodeRequestStore,
    CodeMaker,
    EmailCodeButton,
  ],
};
