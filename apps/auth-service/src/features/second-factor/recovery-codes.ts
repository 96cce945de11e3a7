import { customAlphabet } from 'nanoid';
import type { User } from '../../identity/users/user.js';
import { sha256 } from '../../infra/secrets/digest.js';
import type { NewFactor } from './factor.store.js';

const COUNT = 10;
/** Nearly 80 bits, so a plain hash is enough. No character looks like another. */
const randomCode = customAlphabet('abcdefghjkmnpqrstuvwxyz23456789', 16);

export function newRecoveryCodes(user: User): { codes: string[]; factors: NewFactor[] } {
  const codes = Array.from({ length: COUNT }, () => randomCode().replace(/.{4}(?=.)/g, '$&-'));
  const factors = codes.map((code): NewFactor => ({
    id: recoveryCodeId(user, code),
    kind: 'recovery',
    counter: 0,
    details: {},
  }));
  return { codes, factors };
}

/** Case, dashes and spaces do not matter. */
export function recoveryCodeId({ id }: User, typed: string): string {
  return sha256(`recovery\0${id}\0${typed.toLowerCase().replace(/[\s-]/g, '')}`);
}
