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
  ldapUrl: {
    variable: 'LDAP_URL',
    description:
      'The [directory](company-sign-in.md#ldap-and-active-directory), as `ldap://…` or `ldaps://…`',
    schema: ldapUrl.optional(),
  },
  ldapStartTls: {
    variable: 'LDAP_START_TLS',
    description: '`false` sends passwords over `ldap://` unencrypted',
    byDefault: 'on, except on loopback without a CA',
    schema: flag().optional(),
  },
  ldapCa: {
    variable: 'LDAP_CA',
    description: 'The CA of its certificate, as PEM or a path',
    byDefault: "Node's own list",
    schema: text().optional(),
  },
  ldapBindDn: {
    variable: 'LDAP_BIND_DN',
    description: 'The account that searches the directory',
    byDefault: 'anonymous',
    schema: text().optional(),
  },
  ldapBindPassword: {
    variable: 'LDAP_BIND_PASSWORD',
    description: "That account's password",
    schema: text().optional(),
  },
  ldapUserBase: {
    variable: 'LDAP_USER_BASE',
    description: 'The whole DN below which users are',
    byDefault: 'required',
    schema: text().optional(),
  },
  ldapUserFilter: {
    variable: 'LDAP_USER_FILTER',
    description: '`{0}` is the typed name. The first attribute that must equal it gives the username',
    schema: filter
      .refine((value) => value.search(NAME_TEST) >= 0, 'must compare an attribute with {0}, as in (uid={0})')
      .default('(uid={0})'),
  },
  ldapIdAttribute: {
    variable: 'LDAP_ID_ATTRIBUTE',
    description:
      'What ties an account to an entry that shows no `objectGUID`, `entryUUID` or `nsUniqueId`: an attribute, or `dn`',
    schema: text()
      .regex(/^[a-z][\w-]*$/i, 'must be the name of an attribute, or dn')
      .optional(),
  },
  ldapGroupBase: {
    variable: 'LDAP_GROUP_BASE',
    description: 'The whole DN below which groups are',
    byDefault: 'no groups',
    schema: text().optional(),
  },
  ldapGroupFilter: {
    variable: 'LDAP_GROUP_FILTER',
    description: "`{0}` is the user's DN, and `{1}` their name",
    byDefault: 'by `member` or `uniqueMember`',
    schema: filter
      .refine((value) => /\{[01]\}/.test(value), "must have {0} for the user's DN, or {1} for their name")
      .default('(|(member={0})(uniqueMember={0}))'),
  },
  ldapGroupSubtree: {
    variable: 'LDAP_GROUP_SUBTREE',
    description: 'Looks deeper than one level for groups',
    schema: flag().default(false),
  },
  ldapGroupRoles: {
    variable: 'LDAP_GROUP_ROLES',
    description:
      'A further role for a group, as in `it-admins=ROLE_UAA_ADMIN`. Only this gives a role that begins with `ROLE_UAA_`',
    schema: mapOf(
      text().regex(/^[^,\p{Cc}]+$/u, 'must give each group one role, as in it-admins=ROLE_UAA_ADMIN'),
    ).default({}),
  },
  ldapTrustEmail: {
    variable: 'LDAP_TRUST_EMAIL',
    description: "Counts the directory's addresses as verified",
    schema: flag().default(false),
  },
  ldapTimeoutMs: {
    variable: 'LDAP_TIMEOUT_MS',
    description: 'The wait for the directory, before a 503',
    schema: integer(100, 60_000).default(3000),
  },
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
