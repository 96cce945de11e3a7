import type { StoredIdentity } from '../linked-identities/index.js';
import { speaksFor, verifiedDomainIn } from './provider.js';
import type { ProviderConfig } from './providers.settings.js';

/** What today's settings mean for an identity that was stored under other ones. The start and the doctor both go by it. */
export interface IdentityStatus extends StoredIdentity {
  readonly config: ProviderConfig;
  /** Whether the provider must own the account. It is absent if the account is stored that way already. */
  readonly becomesOwned: boolean | undefined;
  /** Its last login showed no verified address at one of the provider's domains. */
  readonly isOutsideDomains: boolean;
  /** Groups that a company's provider gave to an account that only linked it. */
  readonly strayGroups: readonly string[];
}

/** Returns nothing for an identity that is from none of these providers. */
export function statusOf(
  stored: StoredIdentity,
  configs: readonly ProviderConfig[],
): IdentityStatus | undefined {
  const { identity, isOwned } = stored;
  const { provider, issuer, isOrigin, profile, groups } = identity;
  const config = configs.find(({ id }) => id === provider) ?? configs.find((each) => each.issuer === issuer);
  if (!config) return undefined;
  const domain = verifiedDomainIn({ email: profile.email, email_verified: profile.emailVerified });
  const isOutside = !speaksFor(config, domain);
  const isSpared = config.sparesOthers === true && !isOwned && (isOutside || !isOrigin);
  return {
    ...stored,
    config,
    becomesOwned: isOrigin && !isSpared && config.ownsAccounts !== isOwned ? config.ownsAccounts : undefined,
    isOutsideDomains: isOutside && !isSpared,
    strayGroups: config.ownsAccounts && !isOrigin ? groups : [],
  };
}
