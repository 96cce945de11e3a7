// The password encoders of Spring Security, besides bcrypt, and Django's. They only verify: new hashes are always bcrypt.
import { pbkdf2, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { digest } from './digest-thread.js';
import { MAX_HASH_BYTES } from './hash-queue.js';

export interface Verifier {
  readonly verify: (password: string) => Promise<boolean>;
  /** The memory that it takes, where that is worth counting. */
  readonly bytes: number;
  /** True for a digest that is quick to crack. */
  readonly isFast?: boolean;
}

/** Returns nothing when the text is not what this encoder writes. */
type Decoder = (encoded: string) => Verifier | undefined;

function matching(expected: Buffer, derive: (password: string) => Promise<Buffer>, bytes = 0): Verifier {
  const verify = async (password: string): Promise<boolean> => {
    const actual = await derive(password);
    return actual.length === expected.length && timingSafeEqual(actual, expected);
  };
  return { verify, bytes };
}

function fast(decode: Decoder): Decoder {
  return (encoded) => {
    const verifier = decode(encoded);
    return verifier && { ...verifier, isFast: true };
  };
}

/** Hexadecimal: the salt, then 32 bytes of hash. */
function saltedHex(saltBytes: number, derive: (password: string, salt: Buffer) => Promise<Buffer>): Decoder {
  return (encoded) => {
    const bytes = Buffer.from(encoded, 'hex');
    if (bytes.length !== saltBytes + 32) return undefined;
    return matching(bytes.subarray(saltBytes), (password) => derive(password, bytes.subarray(0, saltBytes)));
  };
}

function pbkdf2With(saltBytes: number, iterations: number, hash: string): Decoder {
  return saltedHex(saltBytes, (password, salt) => promisify(pbkdf2)(password, salt, iterations, 32, hash));
}

const standardSha256 = saltedHex(8, (password, salt) => digest('sha256', [salt, password], 1024));

/** An optional `{salt}`, which is hashed after the password with its braces, then the digest. */
function messageDigest(algorithm: string): Decoder {
  return (encoded) => {
    const [, salt = '', hex] = /^(\{[^}]*\})?([\da-f]{32,64})$/i.exec(encoded) ?? [];
    return hex === undefined
      ? undefined
      : matching(Buffer.from(hex, 'hex'), (password) => digest(algorithm, [password, salt]));
  };
}

const saltedSha1: Decoder = (encoded) => {
  const bytes = Buffer.from(/^\{S?SHA\}(.+)$/i.exec(encoded)?.[1] ?? '', 'base64');
  return bytes.length < 20
    ? undefined
    : matching(bytes.subarray(0, 20), (password) => digest('sha1', [password, bytes.subarray(20)]));
};

/** `$PARAMETERS$salt$hash`, with log2(N), r and p packed into one hexadecimal number. */
const springScrypt: Decoder = (encoded) => {
  const [, packed = '0', salt = '', hash = ''] =
    /^\$([\da-f]{5,6})\$([^$]+)\$([^$]{22,})$/.exec(encoded) ?? [];
  const bits = parseInt(packed, 16);
  const options = {
    N: 2 ** (bits >> 16),
    r: (bits >> 8) & 0xff,
    p: bits & 0xff,
    maxmem: 2 * MAX_HASH_BYTES,
  };
  const bytes = 128 * options.N * options.r;
  if (options.N < 2 || options.r * options.p === 0 || bytes > MAX_HASH_BYTES) return undefined;
  const expected = Buffer.from(hash, 'base64');
  return matching(
    expected,
    (password) =>
      new Promise((resolve, reject) => {
        scrypt(password, Buffer.from(salt, 'base64'), expected.length, options, (error, key) =>
          error ? reject(error) : resolve(key),
        );
      }),
    bytes,
  );
};

const argon2: Decoder = (hash) => {
  const kibibytes = Number(
    /^\$argon2(?:id|i|d)\$v=19\$m=(\d+),t=\d{1,2},p=\d{1,2}\$[^$]+\$[^$]+$/.exec(hash)?.[1],
  );
  const bytes = kibibytes * 1024;
  if (!(bytes <= MAX_HASH_BYTES)) return undefined;
  return { bytes, verify: async (password) => (await import('@node-rs/argon2')).verify(hash, password) };
};

/** `pbkdf2_sha256$ROUNDS$salt$hash`, where the salt is used as it is written. */
const djangoPbkdf2: Decoder = (encoded) => {
  const [, rounds, salt = '', hash = ''] =
    /^pbkdf2_sha256\$([1-9]\d{0,6})\$([^$]+)\$([\w+/]{43}=)$/.exec(encoded) ?? [];
  return rounds === undefined
    ? undefined
    : matching(Buffer.from(hash, 'base64'), (password) =>
        promisify(pbkdf2)(password, salt, Number(rounds), 32, 'sha256'),
      );
};

/** These hashes name their own format, and so need no `{id}`. */
export const SELF_NAMED_ENCODERS: ReadonlyMap<string, Decoder> = new Map([
  ['argon2', argon2],
  ['django', (encoded) => djangoPbkdf2(encoded) ?? argon2(encoded.replace(/^argon2/, ''))],
]);

/** By the `{id}` of Spring's `DelegatingPasswordEncoder`. */
export const SPRING_ENCODERS: ReadonlyMap<string, Decoder> = new Map([
  ['pbkdf2', pbkdf2With(8, 185_000, 'sha1')],
  ['pbkdf2@SpringSecurity_v5_8', pbkdf2With(16, 310_000, 'sha256')],
  ['scrypt', springScrypt],
  ['scrypt@SpringSecurity_v5_8', springScrypt],
  ['argon2', argon2],
  ['argon2@SpringSecurity_v5_8', argon2],
  ['sha256', fast(standardSha256)],
  ['ldap', fast(saltedSha1)],
  ['MD5', fast(messageDigest('md5'))],
  ['SHA-1', fast(messageDigest('sha1'))],
  ['SHA-256', fast(messageDigest('sha256'))],
]);
