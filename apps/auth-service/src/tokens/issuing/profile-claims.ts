import { clientMayUseScope } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { type Profile, TEXT_FIELD_NAMES, TEXT_FIELDS } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { featureClaims } from '../../identity/resources/feature-claims.js';
import { ScopeSettings } from '../../identity/users/scope-settings.js';
import { scopeForUser } from '../../identity/users/user-scope.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { ExtraClaims } from '../extension/extra-claims.js';
import type { Claims } from '../keys/jwt-codec.js';
import type { ActiveToken } from '../reading/token-state.js';
import { TokenSettings } from '../settings/token-settings.js';
import { ClaimSource } from './claim-source.js';

/** What the ID token and `/userinfo` say of a user, by scope (OpenID Connect Core §5.4). */
@Injectable()
export class ProfileClaims {
  constructor(
    private readonly settings: TokenSettings,
    private readonly profileSettings: ProfileSettings,
    private readonly scopeSettings: ScopeSettings,
    private readonly profiles: ProfileStore,
    private readonly implementations: Implementations,
    private readonly extraClaims: ExtraClaims,
  ) {}

  /** For the server's metadata. */
  get supported(): { scopes: string[]; claims: string[] } {
    const mapped = this.profileSettings.userAttributes.filter(({ claim }) => claim !== undefined);
    return {
      scopes: [
        ...new Set(['profile', 'email', ...[...featureClaims(), ...mapped].map(({ scope }) => scope)]),
      ],
      claims: [
        'preferred_username',
        ...Object.values(TEXT_FIELDS),
        'email_verified',
        ...featureClaims().map(({ name }) => name),
        ...mapped.flatMap(({ claim }) => claim ?? []),
      ],
    };
  }

  async for(use: 'id_token' | 'userinfo', active: ActiveToken): Promise<Claims> {
    const { user, scope, authorization } = active;
    const extra = await this.extraClaims.for(use, active);
    if (!user) return extra ?? {};
    // Clients that ask only for `openid` get the username too, unless the user has said no to it.
    const isDeclined = !scope.includes('profile') && authorization?.details.declined?.includes('profile');
    const asked = this.askedFor(use, active);
    const isByScope = use === 'userinfo' || !this.settings.minimalIdTokens;
    const isGiven = (claim: string): boolean =>
      asked.includes(claim) || (isByScope && scope.includes(this.scopeOf(claim) ?? ''));
    const all = this.fromProfile(await this.profiles.of(user));
    const own = Object.fromEntries([...all].filter(([claim]) => isGiven(claim)));
    for (const source of this.implementations.of(ClaimSource))
      if (isGiven(source.claim.name)) own[source.claim.name] = await source.valueFor(user);
    return {
      preferred_username:
        isGiven('preferred_username') || (isByScope && !isDeclined) ? user.username : undefined,
      ...own,
      // We have not verified an address that an extension gives in place of ours.
      ...(extra?.email !== undefined && extra.email !== own.email && { email_verified: undefined }),
      ...extra,
    };
  }

  /** The scope that the user must approve for a claim. Undefined for a claim that we do not have. */
  scopeOf(claim: string): string | undefined {
    const added =
      this.profileSettings.userAttributes.find((each) => each.claim === claim) ??
      featureClaims().find(({ name }) => name === claim);
    if (added) return added.scope;
    if (claim === 'email' || claim === 'email_verified') return 'email';
    return ['preferred_username', ...Object.values(TEXT_FIELDS)].includes(claim) ? 'profile' : undefined;
  }

  /** The claims that the request named (§5.5), except those whose scope the client or the user has lost since. */
  private askedFor(use: 'id_token' | 'userinfo', { authorization, client, user }: ActiveToken): string[] {
    const asked =
      authorization?.clientId === client.clientId ? authorization.details.askedClaims?.[use] : undefined;
    return (asked ?? []).filter((claim) =>
      scopeForUser([this.scopeOf(claim) ?? ''], user, this.scopeSettings).some((scope) =>
        clientMayUseScope(client.scopes, scope),
      ),
    );
  }

  /** A claim without a value is left out (§5.3.2). */
  private fromProfile(profile: Profile): Map<string, unknown> {
    const claims = new Map<string, unknown>();
    for (const field of TEXT_FIELD_NAMES) claims.set(TEXT_FIELDS[field], profile[field] ?? undefined);
    if (claims.get('email') !== undefined) claims.set('email_verified', profile.emailVerified);
    const attributes = new Map(Object.entries(profile.attributes));
    for (const { name, claim } of this.profileSettings.userAttributes)
      if (claim !== undefined) claims.set(claim, attributes.get(name));
    return claims;
  }
}
