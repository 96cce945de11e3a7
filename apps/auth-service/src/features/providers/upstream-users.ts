import { accessDenied } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { ReservedNames } from '../../identity/accounts/reserved-names.js';
import { TEXT_FIELD_NAMES, TEXT_FIELDS } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { User } from '../../identity/users/user.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { assertedProfile } from '../linked-identities/asserted-profile.js';
import { IdentitiesService } from '../linked-identities/identities.service.js';
import { type Assertion, identityId, withDigits } from '../linked-identities/identity.js';
import { IdentityStore } from '../linked-identities/identity.store.js';
import { onlyThroughProvider } from './owned-accounts.js';
import { type Person, speaksFor, verifiedDomainIn } from './provider.js';
import type { Upstream } from './providers.settings.js';

const MAX_NAME_LENGTH = 40;

/** The accounts of the people whom a provider vouches for. */
@Injectable()
export class UpstreamUsers {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly identities: IdentitiesService,
    private readonly profiles: ProfileStore,
    private readonly store: IdentityStore,
    private readonly reserved: ReservedNames,
    private readonly limits: SourceLimits,
  ) {}

  async accountOf(upstream: Upstream, person: Person, address: string): Promise<User> {
    const actor = { name: `provider:${upstream.id}`, address };
    const found = await this.store.withOwner(identityId(person));
    const isOwned = found?.user.isExternallyManaged === true;
    if (isOwned && !found.identity.isOrigin) throw onlyThroughProvider();
    const assertion =
      found && !isOwned ? this.assertionForOthers(upstream, person) : this.assertionOf(upstream, person);
    const known = found && (await this.identities.bringUpToDate(actor, found, assertion));
    if (known) return known;
    if (!upstream.signUp) throw translatable(accessDenied, 'providers.noAccount');
    const { email, emailVerified } = assertion.profile;
    if (email && emailVerified && (await this.profiles.ownerOf(email)))
      return (await this.identities.recognize(actor, assertion)) ?? refuseSecondAccount();
    await this.limits.countRegistration(address);
    const name = usernameFrom(assertion.login) || upstream.id;
    const origin = { flag: upstream.ownsAccounts ? 'is_externally_managed' : undefined } as const;
    for (const username of [name, withDigits(name), withDigits(name)]) {
      const added = (await this.reserved.has(username))
        ? undefined
        : await this.identities.create(actor, assertion, username, origin);
      // Another request for the same person may have been first.
      const user = added ?? (await this.identities.recognize(actor, assertion));
      if (user) return user;
    }
    return refuseSecondAccount();
  }

  /** For an account that the provider does not own. It outlasts its user's job, so it gets none of a company's groups. */
  assertionForOthers(upstream: Upstream, person: Person): Assertion {
    const { sparesOthers, domains, ownsAccounts, groups } = upstream;
    return this.assertionOf(
      { ...upstream, domains: sparesOthers ? undefined : domains, groups: ownsAccounts ? {} : groups },
      person,
    );
  }

  /** Every login and every link passes here, so someone who moves out of the provider's domains is out. */
  private assertionOf(upstream: Upstream, { issuer, subject, claims, domain }: Person): Assertion {
    const { id, claims: mapping, groups } = upstream;
    if (!speaksFor(upstream, domain)) throw translatable(accessDenied, 'providers.wrongDomain');
    const mapped = new Map(Object.entries(mapping));
    const valueFor = (target: string, usual?: string): unknown => claims[mapped.get(target) ?? usual ?? ''];
    const { userAttributes } = this.settings;
    const fields = Object.fromEntries(
      TEXT_FIELD_NAMES.map((field) => [field, valueFor(field, TEXT_FIELDS[field])]),
    );
    const profile = assertedProfile(
      {
        ...fields,
        emailVerified:
          claims.email_verified === true &&
          fields.email === claims.email &&
          speaksFor(upstream, verifiedDomainIn(claims)),
        attributes: Object.fromEntries(userAttributes.map(({ name }) => [name, valueFor(name)])),
      },
      userAttributes,
    );
    const login = [valueFor('username', 'preferred_username'), profile.email, subject].find(
      (each): each is string => typeof each === 'string' && each !== '',
    );
    const theirs = [valueFor('groups', 'groups')].flat();
    const ours = Object.entries(groups).flatMap(([value, group]) => (theirs.includes(value) ? group : []));
    return {
      provider: id,
      issuer,
      subject,
      login: (login ?? '').slice(0, 255).toWellFormed(),
      profile,
      roles: [],
      groups: [...new Set(ours)],
    };
  }
}

/** Without an @, since apps show a name as if it were vouched for. */
function usernameFrom(login: string): string {
  const plain = login
    .normalize('NFKC')
    .replace(/@.*/s, '')
    .replace(/[^\p{L}\p{M}\p{N}._-]|\p{DI}/gu, '')
    .replace(/^[\p{M}._-]+/u, '');
  return Array.from(plain).slice(0, MAX_NAME_LENGTH).join('').normalize('NFC');
}

function refuseSecondAccount(): never {
  throw translatable(conflict, 'providers.addressInUse');
}
