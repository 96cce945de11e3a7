import { agentsFeature } from './agents/index.js';
import { emailCodeFeature } from './email-code/index.js';
import type { Feature } from './feature.js';
import { groupsFeature } from './groups/index.js';
import { importFeature } from './import/index.js';
import { ldapFeature } from './ldap/index.js';
import { linkedIdentitiesFeature } from './linked-identities/index.js';
import { passkeysFeature } from './passkeys/index.js';
import { providersFeature } from './providers/index.js';
import { recoveryFeature } from './recovery/index.js';
import { secondFactorFeature } from './second-factor/index.js';
import { signUpFeature } from './sign-up/index.js';
import { springFeature } from './spring/index.js';
import { totpFeature } from './totp/index.js';

export const FEATURES: readonly Feature[] = [
  groupsFeature,
  signUpFeature,
  recoveryFeature,
  emailCodeFeature,
  secondFactorFeature,
  totpFeature,
  passkeysFeature,
  linkedIdentitiesFeature,
  providersFeature,
  ldapFeature,
  agentsFeature,
  importFeature,
  springFeature,
];
