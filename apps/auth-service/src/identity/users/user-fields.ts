import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
import type { Values } from '../../infra/messages/message.js';
import { translatable } from '../../infra/messages/phrase.js';
import { BCRYPT_MAX_BYTES } from '../../infra/secrets/password-hasher.js';

const MAX_NAME_LENGTH = 255;
/** Control characters, line separators, and what reorders or hides text. The joiners that Persian and emoji need are allowed. */
const INVISIBLE = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u;
/** Half a surrogate pair, or what is left of bytes that were not UTF-8. */
const NOT_TEXT = /[\p{Cs}\ufffd]/u;

export function invalidField(field: string, problem: string): OAuthError {
  return invalidRequest(`${field} ${problem}`, { field });
}

/** The message's key starts with the field's name. The API shortens "The password is required." to "password is required". */
export function refusedField(
  key: string,
  values?: Values,
  status = 400,
  code = 'invalid_request',
): OAuthError {
  const extras = { field: key.slice(0, key.indexOf('.')) };
  return translatable(
    (text) => new OAuthError(status, code, text.slice('The '.length, -1), { extras }),
    key,
    values,
  );
}

function tooLong(field: string, n: number): OAuthError {
  if (field === 'username') return refusedField('username.tooLong', { n });
  return invalidField(field, `must be at most ${n} characters`);
}

function hasControls(field: string): OAuthError {
  if (field === 'username') return refusedField('username.hasControls');
  return invalidField(field, 'must not contain control characters');
}

function missing(field: string): OAuthError {
  if (field === 'username') return refusedField('username.required');
  return field === 'password' ? refusedField('password.required') : invalidField(field, 'is required');
}

export function validUsername(value: unknown): string {
  return validName('username', value);
}

export function validRoleName(value: unknown): string {
  const name = validName('role', value);
  // Spring's resource servers split authorities at commas.
  if (/[,\s]/.test(name)) throw invalidField('role', 'must not contain commas or spaces');
  return name;
}

/** Returns the password in NFC, whichever form the keyboard gave (NIST SP 800-63B §3.1.1.2). */
export function validPassword(value: unknown, minLength: number): string {
  const given = validText('password', value);
  // Normalizing a long run of accents is slow, and no character is composed of more than four.
  const password = given.length > 4 * BCRYPT_MAX_BYTES ? given : given.normalize('NFC');
  if (/\p{Cc}/u.test(password)) throw hasControls('password');
  if (characterCount(password) < minLength) throw refusedField('password.tooShort', { n: minLength });
  if (Buffer.byteLength(password) > BCRYPT_MAX_BYTES) {
    throw refusedField('password.tooLong', { n: BCRYPT_MAX_BYTES });
  }
  return password;
}

export function validName(field: string, value: unknown): string {
  const name = validText(field, value).normalize('NFC');
  if (INVISIBLE.test(name)) throw hasControls(field);
  if (name !== name.trim()) throw invalidField(field, 'must not start or end with a space');
  if (characterCount(name) > MAX_NAME_LENGTH) throw tooLong(field, MAX_NAME_LENGTH);
  return name;
}

function validText(field: string, value: unknown): string {
  if (value === undefined || value === null || value === '') throw missing(field);
  if (typeof value !== 'string') throw invalidField(field, 'must be one piece of text');
  if (NOT_TEXT.test(value)) throw invalidField(field, 'must be valid UTF-8');
  return value;
}

/** Counts code points, as the database does. */
function characterCount(text: string): number {
  return Array.from(text).length;
}

/** A hint for an administrator who has just given a role that `@Roles` will not find. */
export function roleNote(role: string): string | undefined {
  return role.startsWith('ROLE_') ? undefined : `@Roles('${role}') looks for ROLE_${role}, not ${role}.`;
}
