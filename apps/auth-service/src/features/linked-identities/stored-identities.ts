// What today's settings mean for identities that were stored under other ones. The start and the doctor both decide by this.
import { MoreThan } from 'typeorm';
import type { AllSettings } from '../../all-settings.js';
import { selectIn, type Sql } from '../../infra/database/sql/sql.js';
import { isOwnRole } from '../ldap/group-roles.js';
import { speaksFor, verifiedDomainIn } from '../providers/provider.js';
import { upstreamsIn } from '../providers/providers.js';
import type { Upstream } from '../providers/providers.settings.js';
import { IdentityRow } from './identity.entity.js';
import { DIRECTORY, type Identity } from './identity.js';
import { identityFrom } from './identity.store.js';

const PAGE_SIZE = 1000;

export interface StoredIdentity {
  readonly identity: Identity;
  readonly userId: string;
  readonly username: string;
  /** Nothing for the directory, or a provider that is no longer in the settings. */
  readonly upstream: Upstream | undefined;
  /** Whether a provider must own the account, where that is not how it is stored. */
  readonly becomesOwned: boolean | undefined;
  /** Its last login showed no verified address at one of the provider's domains. */
  readonly isOutsideDomains: boolean;
  /** Roles of our own that the directory gave without a mapping. */
  readonly unmappedRoles: readonly string[];
  /** Groups that a company's provider gave to an account that only linked it. */
  readonly strayGroups: readonly string[];
}

/** A page at a time. A damaged row is left to fail the request that needs it. */
export async function* storedIdentities(
  db: Sql,
  settings: AllSettings,
  accounts = 'uaa_account',
): AsyncGenerator<StoredIdentity[]> {
  const upstreams = upstreamsIn(settings);
  for (let last: string | undefined = ''; last !== undefined;) {
    const rows: IdentityRow[] = await db
      .repository(IdentityRow)
      .find({ where: { id: MoreThan(last) }, order: { id: 'ASC' }, take: PAGE_SIZE });
    const ofProviders = await selectIn<{ user_id: string }>(
      db,
      `SELECT a.user_id FROM ${accounts} a WHERE a.is_externally_managed = 1 AND a.user_id IN (?)`,
      rows.map((row) => row.user_id),
    );
    const owned = new Set(ofProviders.map((row) => row.user_id));
    yield rows.flatMap((row) => {
      try {
        return judged(row, owned.has(row.user_id), upstreams, settings);
      } catch {
        return [];
      }
    });
    last = rows[PAGE_SIZE - 1]?.id;
  }
}

function judged(
  row: IdentityRow,
  isOwned: boolean,
  upstreams: readonly Upstream[],
  { ldapGroupRoles }: AllSettings,
): StoredIdentity {
  const identity = identityFrom(row);
  const { provider, issuer, isOrigin, profile, roles, groups } = identity;
  const upstream =
    upstreams.find(({ id }) => id === provider) ?? upstreams.find((each) => each.issuer === issuer);
  const domain = verifiedDomainIn({ email: profile.email, email_verified: profile.emailVerified });
  const isOutside = upstream !== undefined && !speaksFor(upstream, domain);
  const isSpared = upstream?.sparesOthers === true && !isOwned && (isOutside || !isOrigin);
  const mapped = Object.values(ldapGroupRoles);
  return {
    identity,
    userId: row.user_id,
    username: row.username,
    upstream,
    becomesOwned:
      isOrigin && !isSpared && upstream?.ownsAccounts !== isOwned ? upstream?.ownsAccounts : undefined,
    isOutsideDomains: isOutside && !isSpared,
    strayGroups: upstream?.ownsAccounts && !isOrigin ? groups : [],
    unmappedRoles:
      provider === DIRECTORY ? roles.filter((role) => isOwnRole(role) && !mapped.includes(role)) : [],
  };
}
