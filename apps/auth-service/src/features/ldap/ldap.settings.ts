import { flag, integer, mapOf, OperatorError, text, url } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

/** An attribute that is compared with the typed name, and what stands before and after that name. */
export const NAME_TEST = /\(([a-z][\w-]*)=([^()*]*)\{0\}([^()*]*)\)/gi;

const ldapUrl = url('ldap', 'ldaps').refine(
  (value) => /^ldaps?:\/\/[^/?@,\s]+$/.test(value),
  'must name one host and its port only; the base goes into LDAP_USER_BASE',
);

/** Spring also took a filter without its outer brackets. */
const filter = text()
  .trim()
  .transform((value) => (value.startsWith('(') ? value : `(${value})`));

export class LdapSettings extends defineSettings({
  ldapUrl: { variable: 'LDAP_URL', schema: ldapUrl.optional() },
  ldapStartTls: { variable: 'LDAP_START_TLS', schema: flag().optional() },
  ldapCa: { variable: 'LDAP_CA', schema: text().optional() },
  ldapBindDn: { variable: 'LDAP_BIND_DN', schema: text().optional() },
  ldapBindPassword: { variable: 'LDAP_BIND_PASSWORD', schema: text().optional() },
  ldapUserBase: { variable: 'LDAP_USER_BASE', schema: text().optional() },
  ldapUserFilter: {
    variable: 'LDAP_USER_FILTER',
    schema: filter
      .refine((value) => value.search(NAME_TEST) >= 0, 'must compare an attribute with {0}, as in (uid={0})')
      .default('(uid={0})'),
  },
  ldapIdAttribute: {
    variable: 'LDAP_ID_ATTRIBUTE',
    schema: text()
      .regex(/^[a-z][\w-]*$/i, 'must be the name of an attribute, or dn')
      .optional(),
  },
  ldapGroupBase: { variable: 'LDAP_GROUP_BASE', schema: text().optional() },
  ldapGroupFilter: {
    variable: 'LDAP_GROUP_FILTER',
    schema: filter
      .refine((value) => /\{[01]\}/.test(value), "must have {0} for the user's DN, or {1} for their name")
      .default('(|(member={0})(uniqueMember={0}))'),
  },
  ldapGroupSubtree: { variable: 'LDAP_GROUP_SUBTREE', schema: flag().default(false) },
  ldapGroupRoles: {
    variable: 'LDAP_GROUP_ROLES',
    schema: mapOf(
      text().regex(/^[^,\p{Cc}]+$/u, 'must give each group one role, as in it-admins=ROLE_UAA_ADMIN'),
    ).default({}),
  },
  ldapTrustEmail: { variable: 'LDAP_TRUST_EMAIL', schema: flag().default(false) },
  ldapTimeoutMs: { variable: 'LDAP_TIMEOUT_MS', schema: integer(100, 60_000).default(3000) },
}) {
  static override check = assertLdapSettingsAgree;
}

export function assertLdapSettingsAgree(settings: LdapSettings): void {
  const { ldapUrl: server, ldapUserBase, ldapBindDn, ldapBindPassword, ldapCa, ldapStartTls } = settings;
  if (server === undefined) {
    if (ldapUserBase !== undefined) throw new OperatorError('LDAP_USER_BASE needs a server', 'Set LDAP_URL');
    return;
  }
  if (ldapUserBase === undefined)
    throw new OperatorError('LDAP_URL needs a place to look for users', 'Set LDAP_USER_BASE');
  if (Object.keys(settings.ldapGroupRoles).length > 0 && settings.ldapGroupBase === undefined)
    throw new OperatorError('LDAP_GROUP_ROLES needs a place to look for groups', 'Set LDAP_GROUP_BASE');
  // A DN without a password is an anonymous bind (RFC 4513 §5.1.2).
  if ((ldapBindDn === undefined) !== (ldapBindPassword === undefined))
    throw new OperatorError('LDAP_BIND_DN and LDAP_BIND_PASSWORD go together', 'Set both, or neither');
  if (server.startsWith('ldap:') && ldapCa !== undefined && ldapStartTls === false)
    throw new OperatorError('LDAP_CA has no use without TLS', 'Remove LDAP_START_TLS=false');
}
