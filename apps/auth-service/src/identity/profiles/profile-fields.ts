import { domainToASCII } from 'node:url';
import { invalidField, refusedField, validName } from '../users/user-fields.js';
import type { Attribute } from './profile-settings.js';
import {
  changed,
  emailKey,
  EMPTY_PROFILE,
  type Profile,
  type ProfileChanges,
  TEXT_FIELD_NAMES,
  type TextField,
} from './profile.js';

/** RFC 5321 §4.1.2, without quotes, brackets, `%`, `!` and `?`, by which some servers would route to another domain. */
const EMAIL =
  /^(?=[^@]{1,64}@)[\w#$&'*+/=^`{|}~-]+(\.[\w#$&'*+/=^`{|}~-]+)*@([a-z\d]([a-z\d-]{0,61}[a-z\d])?\.)+[a-z][a-z\d-]{1,62}$/;
const MAX_EMAIL_LENGTH = 254;
const MAX_PICTURE_LENGTH = 2000;
const MAX_LOCALE_LENGTH = 35;

export type ProfileInput = Partial<Record<TextField | 'emailVerified' | 'attributes', unknown>>;

/** Returns the address as it is stored, with the domain in lower-case ASCII, or undefined if the text is not an address. */
export function emailIn(text: string): string | undefined {
  const [, local, domain = ''] = /^([^@]+)@([^@/\\?#%\s]+)$/.exec(text.trim()) ?? [];
  const email = `${local ?? ''}@${domainToASCII(domain)}`;
  return email.length <= MAX_EMAIL_LENGTH && EMAIL.test(email) ? email : undefined;
}

/** The `emailKey` of an address from the operator's table, which may spell its domain in Unicode. */
export function storedEmailKey(stored: string): string {
  return emailKey(emailIn(stored) ?? stored);
}

export function validEmail(value: unknown): string {
  const email = typeof value === 'string' ? emailIn(value) : undefined;
  if (email === undefined) throw refusedField('email.invalid');
  return email;
}

/** Checks the fields that are given. An empty one is cleared. */
export function validProfileChanges(input: ProfileInput, declared: readonly Attribute[]): ProfileChanges {
  const { emailVerified, attributes } = input;
  const texts = TEXT_FIELD_NAMES.filter((field) => input[field] !== undefined).map(
    (field) => [field, unlessEmpty(input[field], (value) => validField(field, value))] as const,
  );
  if (emailVerified !== undefined && typeof emailVerified !== 'boolean')
    throw invalidField('emailVerified', 'must be true or false');
  return {
    ...Object.fromEntries(texts),
    ...(emailVerified !== undefined && { emailVerified }),
    ...(attributes !== undefined && { attributes: validAttributes(attributes, declared) }),
  };
}

export function validNewProfile(input: ProfileInput, declared: readonly Attribute[]): Profile {
  const changes = validProfileChanges(input, declared);
  if (changes.emailVerified && !changes.email) throw invalidField('emailVerified', 'needs an email');
  return changed(EMPTY_PROFILE, changes);
}

function validField(field: TextField, value: unknown): string {
  if (field === 'email') return validEmail(value);
  if (field === 'picture') return validPicture(value);
  return field === 'locale' ? validLocale(value) : validName(field, value);
}

function validAttributes(input: unknown, declared: readonly Attribute[]): Record<string, string | null> {
  if (typeof input !== 'object' || input === null) throw invalidField('attributes', 'must be a map');
  const entries = Object.entries(input).map(([name, value]) => {
    if (!declared.some((each) => each.name === name))
      throw invalidField(
        'attributes',
        `has ${JSON.stringify(name.slice(0, 64))}, which UAA_USER_ATTRIBUTES does not declare`,
      );
    return [name, unlessEmpty(value, (text) => validName(name, text))] as const;
  });
  return Object.fromEntries(entries);
}

function unlessEmpty(value: unknown, valid: (value: unknown) => string): string | null {
  const trimmed = typeof value === 'string' ? value.trim() : value;
  return trimmed === null || trimmed === '' ? null : valid(trimmed);
}

/** Apps put this URL into their pages, so only http and https are allowed. */
function validPicture(value: unknown): string {
  const href =
    typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value) && new URL(value).href;
  if (!href || href.length > MAX_PICTURE_LENGTH) throw refusedField('picture.invalid');
  return href;
}

/** A locale is a BCP 47 tag. Java's form, such as `de_CH`, is accepted too. */
function validLocale(value: unknown): string {
  try {
    const [locale = ''] = Intl.getCanonicalLocales(
      typeof value === 'string' ? value.replaceAll('_', '-') : '',
    );
    if (/^[a-z]{2,3}\b/.test(locale) && locale.length <= MAX_LOCALE_LENGTH) return locale;
  } catch {
    // Refused below.
  }
  throw invalidField('locale', 'must be a language tag such as de or zh-CN');
}
