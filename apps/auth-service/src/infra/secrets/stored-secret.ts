import { SELF_NAMED_ENCODERS, SPRING_ENCODERS, type Verifier } from './spring-encoders.js';

export type StoredSecret =
  | { readonly kind: 'none' }
  | { readonly kind: 'plain'; readonly text: string }
  | { readonly kind: 'bcrypt'; readonly hash: string }
  | ({ readonly kind: 'other'; readonly format: string } & Verifier)
  | { readonly kind: 'unsupported'; readonly format: string };

/** The formats that an operator can name for values without an `{id}`. Bare bcrypt is always recognised. */
export const UNMARKED_FORMATS = ['bcrypt', 'noop', ...SPRING_ENCODERS.keys()] as const;

const BCRYPT = /^\$2[aby]?\$(0[4-9]|1\d|20)\$[./A-Za-z0-9]{53}$/;
const SPRING_PREFIX = /^\s*\{([\w@.-]{1,64})\}(.*)$/s;
/** The start of a hash of crypt(3), PHP, Drupal, Django, Werkzeug, PostgreSQL, MySQL or ASP.NET. */
const HASH_MARKERS = [
  /^\$(\d[a-z]?|argon2\w*|scrypt|pbkdf2[\w-]*|[0-9a-f]{5,6}|y|[PHS]|apr1)\$/,
  /^\$[\w,=-]{1,24}\$(?=\S*\$[\w./+=-]{20,}$)/,
  /^(pbkdf2|scrypt|argon2|bcrypt|crypt|(unsalted_)?(md5|sha\d+)|SCRAM-SHA-\d+)[\w:]*\$(?=\S*[\w./+=-]{13}$)/,
  /^U(?=\$S\$)|^\*(?=[0-9A-F]{40}$)|^md5(?=[0-9a-f]{32}$)|^AQAAAA(?=[\w+/]{70,}=*$)/,
];
/** 128 bits or more in hex, or in base64 that is padded or has a digest's length. */
const DIGEST =
  /^(([\da-f]{8}){4,}|[a-z\d+/]{22,}==?|[a-z\d+/]{43}|[a-z\d+/]{64}|[a-z\d+/]{68}|[a-z\d+/]{86})$/i;
/** A cost or a count of rounds, and then a salt and a hash. */
const WITH_ROUNDS = /(^|[:$])\d+[:$]\S*[\w./+=-]{22}$/;

/** Random client secrets look like this too, so only the caller can say what it means. */
export function looksLikeDigest(text: string): boolean {
  // A leading `!` locks an account in a shadow file.
  const value = text.trim().replace(/^!+/, '');
  return WITH_ROUNDS.test(value) || value.split(/[:$]/).some((part) => DIGEST.test(part));
}

/** Anything that looks like a hash is treated as one, so a stored hash never passes as the secret itself. */
export function parseStoredSecret(stored: string | undefined, unmarked: string): StoredSecret {
  if (!stored || stored === '{noop}') return { kind: 'none' };
  const [, id, encoded = stored] = SPRING_PREFIX.exec(stored) ?? [];
  if (id === 'noop') return { kind: 'plain', text: encoded };
  // The library knows $2a$ and $2b$; $2y$ is the same algorithm under PHP's name.
  if ((id ?? 'bcrypt') === 'bcrypt' && BCRYPT.test(encoded.trim())) {
    return { kind: 'bcrypt', hash: encoded.trim().replace(/^\$2y\$/, '$2b$') };
  }
  const verifier = SPRING_ENCODERS.get(id ?? unmarked)?.(encoded.trim());
  if (verifier) return { kind: 'other', format: `{${id ?? unmarked}}`, ...verifier };
  for (const [format, decode] of id === undefined ? SELF_NAMED_ENCODERS : []) {
    const named = decode(encoded.trim());
    if (named) return { kind: 'other', format: `{${format}}`, ...named };
  }

  const marker =
    id === undefined
      ? HASH_MARKERS.map((pattern) => pattern.exec(stored.trim())?.[0]).find(Boolean)
      : `{${id}}`;
  if (marker === undefined && unmarked === 'noop') return { kind: 'plain', text: stored };
  return { kind: 'unsupported', format: marker ?? 'no {id} prefix' };
}
