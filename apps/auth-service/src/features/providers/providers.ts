import { OperatorError } from '@nest-uaa/platform';
import { Injectable, Optional } from '@nestjs/common';
import { NO_SIGN_UP, SignUpPolicy } from '../../identity/accounts/sign-up-policy.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { TEXT_FIELD_NAMES } from '../../identity/profiles/profile.js';
import { notFound } from '../../infra/http/refusals.js';
import { GitHub } from './github.js';
import { Google } from './google.js';
import { isForAnyTenant, Microsoft } from './microsoft.js';
import { OpenIdProvider } from './openid-provider.js';
import type { Provider } from './provider.js';
import { type ProviderConfig, ProviderSettings } from './providers.settings.js';

const PRESETS = { google: Google, microsoft: Microsoft, github: GitHub };

@Injectable()
export class Providers {
  readonly configs: readonly ProviderConfig[];
  private readonly byId: ReadonlyMap<string, Provider>;

  constructor(
    settings: ProviderSettings,
    profiles: ProfileSettings,
    @Optional() signUp: SignUpPolicy = NO_SIGN_UP,
  ) {
    this.configs = providerConfigsIn(settings, signUp, profiles);
    this.byId = new Map(
      this.configs.map((config) => [
        config.id,
        new (config.preset ? PRESETS[config.preset] : OpenIdProvider)(config),
      ]),
    );
  }

  named(id: string): Provider {
    const provider = this.byId.get(id);
    if (!provider) throw notFound('provider', id.slice(0, 40));
    return provider;
  }
}

/** The configured providers, with the defaults that depend on other settings. */
export function providerConfigsIn(
  settings: ProviderSettings,
  signUp: SignUpPolicy,
  profiles: ProfileSettings,
): ProviderConfig[] {
  return settings.upstreams.map((config) => completed(config, signUp, profiles));
}

/** A company's own provider may make accounts. A provider that anybody can join may do so only where anybody may sign up. */
function completed(
  config: ProviderConfig,
  { signUp, signUpDomains }: SignUpPolicy,
  { userAttributes }: ProfileSettings,
): ProviderConfig {
  const { id, preset, issuer, domains, claims, groups } = config;
  const targets = ['username', 'groups', ...TEXT_FIELD_NAMES, ...userAttributes.map(({ name }) => name)];
  const unknown = Object.keys(claims).find((target) => !targets.includes(target));
  if (unknown !== undefined)
    throw new OperatorError(
      `The upstream ${id} maps a claim to ${unknown}`,
      `Choose from ${targets.join(', ')}`,
    );
  const isOpenToAll = preset === 'microsoft' ? isForAnyTenant(issuer) : preset !== undefined;
  if (isOpenToAll && Object.keys(groups).length > 0)
    throw new OperatorError(
      `The upstream ${id} maps groups, which any tenant could claim`,
      'Set its issuer to https://login.microsoftonline.com/TENANT/v2.0',
    );
  const isOfCompany = preset === 'github' ? new URL(issuer).host !== 'github.com' : !isOpenToAll;
  return {
    ...config,
    signUp: config.signUp ?? (!isOpenToAll || signUp || domains !== undefined),
    domains: domains ?? signUpDomains,
    sparesOthers: !isOfCompany && domains === undefined && config.ownsAccounts !== true,
    ownsAccounts: config.ownsAccounts ?? (isOfCompany || (domains ?? signUpDomains) !== undefined),
  };
}
