import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { unverifiedClaims } from '../keys/jwt-codec.js';

// Tokens and their ids start with the time of issue. New rows then land at the end of the primary key,
// and the tokens in use share a few pages, however large the table grows.
const TIME_LENGTH = 9;
const HASH_LENGTH = 27;
const OUR_TOKEN = /^[0-9a-z]{9}[\w-]{43}$/;

const OUR_JTI = /^[0-9a-z]{9}[\w-]{16}$/;

export function timePrefix(now: number): string {
  return Math.floor(now).toString(36).padStart(TIME_LENGTH, '0');
}

export function timeIn(id: string): number {
  return parseInt(id.slice(0, TIME_LENGTH), 36);
}

/** The time, then 256 random bits. */
export function newTokenValue(now: number): string {
  return timePrefix(now) + randomText(32);
}

export function newRecordId(now: number): string {
  return timePrefix(now) + randomText(12);
}

/** The time, then 162 bits of the token's SHA-256. `dated` is the token itself, or a JWT's `jti`. */
export function idOfOwnToken(value: string, dated: string): string {
  return dated.slice(0, TIME_LENGTH) + sha256(value).slice(0, HASH_LENGTH);
}

export function looksLikeJwt(value: string): boolean {
  return value.startsWith('eyJ') && value.includes('.');
}

/** The id under which a token issued elsewhere is stored once it has been seen. Nothing for text too odd to be one. */
export function foreignTokenIdOf(value: string): string | undefined {
  return /^[\x21-\x7e]{16,}$/.test(value) ? `S${sha256(value)}` : undefined;
}

/** Nothing for text that we cannot have issued. A JWT needs no signature check: a changed one has another hash. */
export function tokenIdOf(value: string): string | undefined {
  if (OUR_TOKEN.test(value)) return idOfOwnToken(value, value);
  const jti = looksLikeJwt(value) ? unverifiedClaims(value)?.jti : undefined;
  return typeof jti === 'string' && OUR_JTI.test(jti) ? idOfOwnToken(value, jti) : undefined;
}
