import { accessDenied } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ReservedNames } from '../../identity/accounts/reserved-names.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { TEXT_FIELD_NAMES, TEXT_FIELDS } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { User } from '../../identity/users/user.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import {
  assertedProfile,
  type Assertion,
  IdentityAccounts,
  identityId,
  IdentityStore,
  IdentitySync,
  withDigits,
} from '../linked-identities/index.js';
import { onlyThroughProvider } from './owned-account-rule.js';
import { type Person, speaksFor, verifiedDomainIn } from './provider.js';
import type { ProviderConfig } from './providers.settings.js';

const MAX_NAME_LENGTH = 40;

/** Finds or makes the account of a person whom a provider has named. */
@Injectable()
export class ProviderUsers {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly sync: IdentitySync,
    private readonly accounts: IdentityAccounts,
    private readonly profiles: ProfileStore,
    private readonly store: IdentityStore,
    private readonly reserved: ReservedNames,
    private readonly limits: SourceLimits,
  ) {}

  async accountOf(config: ProviderConfig, person: Person, address: string): Promise<User> {
    const actor = { name: `provider:${config.id}`, address };
    const found = await this.store.withOwner(identityId(person));
    const isOwned = found?.user.isExternallyManaged === true;
    if (isOwned && !found.identity.isOrigin) throw onlyThroughProvider();
    const assertion =
      found && !isOwned ? this.assertionForOthers(config, person) : this.assertionOf(config, person);
    const known = found && (await this.sync.bringUpToDate(actor, found, assertion));
    if (known) return known;
    if (!config.signUp) throw translatable(accessDenied, 'providers.noAccount');
    const { email, emailVerified } = assertion.profile;
    if (email && emailVerified && (await this.profiles.ownerOf(email)))
      return (await this.sync.recognize(actor, assertion)) ?? refuseSecondAccount();
    await this.limits.countRegistration(address);
    const name = usernameFrom(assertion.login) || config.id;
    const origin = { flag: config.ownsAccounts ? 'is_externally_managed' : undefined } as const;
    for (const username of [name, withDigits(name), withDigits(name)]) {
      const added = (await this.reserved.has(username))
        ? undefined
        : await this.accounts.create(actor, assertion, username, origin);
      // Another request for the same person may have been first.
      const user = added ?? (await this.sync.recognize(actor, assertion));
      if (user) return user;
    }
    return refuseSecondAccount();
  }

  /** An account that the provider does not own outlasts its user's job, so it gets none of a company's groups. */
  assertionForOthers(config: ProviderConfig, person: Person): Assertion {
    const { sparesOthers, domains, ownsAccounts, groups } = config;
    return this.assertionOf(
      { ...config, domains: sparesOthers ? undefined : domains, groups: ownsAccounts ? {} : groups },
      person,
    );
  }

  /** Every login and every link passes here, so someone who leaves the provider's domains is refused from then on. */
  private assertionOf(config: ProviderConfig, { issuer, subject, claims, domain }: Person): Assertion {
    const { id, claims: mapping, groups } = config;
    if (!speaksFor(config, domain)) throw translatable(accessDenied, 'providers.wrongDomain');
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
          speaksFor(config, verifiedDomainIn(claims)),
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

/** The name has no @, because apps would show it as if it were a verified address. */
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
