import { OperatorError } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { TEXT_FIELD_NAMES } from '../../identity/profiles/profile.js';
import { notFound } from '../../infra/http/refusals.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { GitHub } from './github.js';
import { Google } from './google.js';
import { isForAnyTenant, Microsoft } from './microsoft.js';
import { OpenIdProvider } from './openid-provider.js';
import type { Provider } from './provider.js';
import type { Upstream } from './providers.settings.js';

const PRESETS = { google: Google, microsoft: Microsoft, github: GitHub };

@Injectable()
export class Providers {
  private readonly byId: ReadonlyMap<string, Provider>;

  constructor(@InjectSettings() settings: AllSettings) {
    this.byId = new Map(
      upstreamsIn(settings).map((upstream) => [
        upstream.id,
        new (upstream.preset ? PRESETS[upstream.preset] : OpenIdProvider)(upstream),
      ]),
    );
  }

  named(id: string): Provider {
    const provider = this.byId.get(id);
    if (!provider) throw notFound('provider', id.slice(0, 40));
    return provider;
  }
}

/** With the defaults that depend on other settings. */
export function upstreamsIn(settings: AllSettings): Upstream[] {
  return settings.upstreams.map((upstream) => completed(upstream, settings));
}

/** A company's own provider may make accounts. One that anybody can join may only where anybody may sign up. */
function completed(upstream: Upstream, { signUp, signUpDomains, userAttributes }: AllSettings): Upstream {
  const { id, preset, issuer, domains, claims, groups } = upstream;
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
    ...upstream,
    signUp: upstream.signUp ?? (!isOpenToAll || signUp || domains !== undefined),
    domains: domains ?? signUpDomains,
    sparesOthers: !isOfCompany && domains === undefined && upstream.ownsAccounts !== true,
    ownsAccounts: upstream.ownsAccounts ?? (isOfCompany || (domains ?? signUpDomains) !== undefined),
  };
}
