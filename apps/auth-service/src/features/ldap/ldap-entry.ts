import type { Entry } from 'ldapts';

const BY_DN = 'dn';
/** The prefix of a subject from LDAP_ID_ATTRIBUTE. It cannot be taken for a DN, because we store those in small letters. */
const CHOSEN_ID = 'ID';
export const BINARY_ID = 'objectGUID';
/** These outlast a change of name, in Active Directory, OpenLDAP and 389 Directory Server. */
export const ID_ATTRIBUTES = [BINARY_ID, 'entryUUID', 'nsUniqueId'];

/** A server spells the names of attributes in its own way. */
function rawValuesOf(entry: Entry, attribute: string): (string | Buffer)[] {
  return Object.entries(entry).flatMap(([name, values]) =>
    name.toLowerCase() === attribute.toLowerCase() ? values : [],
  );
}

export function valuesOf(entry: Entry, attribute: string): string[] {
  return rawValuesOf(entry, attribute).map((value) =>
    typeof value === 'string' ? value : value.toString('hex'),
  );
}

/** Returns `attribute=value`, or nothing where the server has none, or does not show it. */
export function lastingIdOf(entry: Entry): string | undefined {
  return ID_ATTRIBUTES.flatMap((attribute) =>
    valuesOf(entry, attribute).map((value) => `${attribute}=${value}`),
  )[0];
}

/** What ties an account to the entry. `chosen` is the operator's attribute, or `dn`, for an entry without a lasting id. */
export function subjectOf(entry: Entry, chosen: string | undefined): string | undefined {
  const lasting = lastingIdOf(entry);
  if (lasting !== undefined || chosen === undefined) return lasting;
  if (chosen === BY_DN) return entry.dn.toLowerCase();
  return rawValuesOf(entry, chosen).map((value) => `${CHOSEN_ID}=${Buffer.from(value).toString('hex')}`)[0];
}

/** The attribute and value that find the entry of this subject. A subject that is a DN has none. */
export function idIn(
  subject: string,
  chosen = BY_DN,
): { attribute: string; value: string | Buffer } | undefined {
  const [name = ''] = subject.split('=', 1);
  const text = subject.slice(name.length + 1);
  if (name === CHOSEN_ID && chosen !== BY_DN) return { attribute: chosen, value: Buffer.from(text, 'hex') };
  return ID_ATTRIBUTES.includes(name)
    ? { attribute: name, value: name === BINARY_ID ? Buffer.from(text, 'hex') : text }
    : undefined;
}

/** Whoever may edit a group can give it more names, but not the one in its DN. */
export function groupNameOf(group: Entry): string | undefined {
  const names = valuesOf(group, 'cn');
  return names.length === 1
    ? names[0]
    : names.find((name) => group.dn.toLowerCase().startsWith(`cn=${name.toLowerCase()},`));
}
