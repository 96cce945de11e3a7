import { OperatorError } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import type { LdapSettings } from './ldap.settings.js';
/** Puts the values, escaped as in RFC 4515 §3, in the place of `{0}` and `{1}`. */
export async function filled(filter: string, ...values: string[]): Promise<string> {
  const ldap = await import('ldapts');
  return filter.replace(/\{([01])\}/g, (_match, index: string) =>
    ldap.Filter.escape(values[Number(index)] ?? ''),
  );
}

export async function assertFiltersParse(settings: LdapSettings): Promise<void> {
  const { FilterParser } = await import('ldapts');
  const { ldapUserFilter: LDAP_USER_FILTER, ldapGroupFilter: LDAP_GROUP_FILTER } = settings;
  for (const [variable, filter] of Object.entries({ LDAP_USER_FILTER, LDAP_GROUP_FILTER }))
    try {
      FilterParser.parseString(filter);
    } catch (error) {
      throw new OperatorError(`${variable} is not a filter (${describeError(error)})`, 'Correct it');
    }
}
