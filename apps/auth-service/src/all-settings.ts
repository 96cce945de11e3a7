import type { AgentSettings } from './features/agents/agents.settings.js';
import type { GroupSettings } from './features/groups/groups.settings.js';
import type { LdapSettings } from './features/ldap/ldap.settings.js';
import type { PasskeySettings } from './features/passkeys/passkeys.settings.js';
import type { ProviderSettings } from './features/providers/providers.settings.js';
import type { SecondFactorSettings } from './features/second-factor/second-factor.settings.js';
import type { SignUpSettings } from './features/sign-up/sign-up.settings.js';
import type { SpringSettings } from './features/spring/settings/spring.settings.js';
import type { CoreSettings } from './settings.js';

/** For the classes that do not yet ask for the settings that they use. */
export type AllSettings = CoreSettings &
  AgentSettings &
  GroupSettings &
  LdapSettings &
  PasskeySettings &
  ProviderSettings &
  SecondFactorSettings &
  SignUpSettings &
  SpringSettings;
