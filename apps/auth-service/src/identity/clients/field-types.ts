import { flag, integer, listOf, oneOf, splitCommas, text } from '@nest-uaa/platform';
import type { JWK } from 'jose';
import { z } from 'zod';
import { plainText } from '../../infra/http/plain-text.js';
import { isOrigin, ORIGIN_FORM } from './origins.js';
import { publicJwkOf } from './public-keys.js';
import { isUsableRedirectUri } from './redirect-uri.js';

/** The JSON in a client's `additional_information` column. */
export type Information = Readonly<Record<string, unknown>>;

/** How a field's values are checked and stored. `Value` is what a `Client` has, and `Given` is what the API has. */
export interface FieldType<Value = unknown, Given = unknown, Setting = Value> {
  /** The console and the command choose their kind of input by this. */
  readonly kind: 'text' | 'choice' | 'address' | 'list' | 'seconds' | 'flag' | 'keys';
  readonly choices?: readonly string[];
  /** The settings give every value as text, so they need a schema of their own. */
  readonly inSettings: z.ZodType<Setting>;
  readonly inApi: z.ZodType<Given>;
  /** What the API shows for a client without a value, if that is not null. */
  readonly unset?: Given;
  /** Accepts anything, because people edit the row in SQL. */
  read(stored: unknown, information: Information): Value;
  /** Only for a value that is not stored as the API gives it. */
  write?(given: Given): unknown;
}

type Optional<Value> = FieldType<Value | undefined, Value | null>;
type List = FieldType<readonly string[], string[]>;

const MAX_SECONDS = 2_147_483_647;
const URI_FORM = 'must be an absolute URI without a fragment';
// Spring's columns separate the items of a list with commas.
const ONE_ITEM = /^[^\s,]+$/;

/** Zero or less means that the token never expires, as in Spring. */
export const lifetimeSeconds = integer(-1, MAX_SECONDS);

export const LIFETIME: Optional<number> = {
  kind: 'seconds',
  inSettings: lifetimeSeconds.optional(),
  inApi: z.int().min(-1).max(MAX_SECONDS).nullable().describe('Null takes the default; 0 never expires'),
  // SQLite keeps whatever was typed into a number column. Text there must not read as 0, "never expires".
  read: (stored) => (/^-?\d+$/.test(String(stored)) ? Number(stored) : undefined),
};

/** Also read from `client_name`, which is its name in RFC 7591. */
export const NAME: Optional<string> = {
  kind: 'text',
  inSettings: text().optional(),
  inApi: plainText.max(200).nullable(),
  read: (stored, information) => textIn(stored) ?? textIn(information.client_name),
};

export const PROFILE: FieldType<Profile, Profile, Profile | undefined> = {
  kind: 'choice',
  choices: ['strict', 'spring'],
  inSettings: oneOf(['spring', 'strict']).optional(),
  inApi: z.enum(['spring', 'strict']),
  read: (stored) => (textIn(stored)?.toLowerCase() === 'strict' ? 'strict' : 'spring'),
};
type Profile = 'spring' | 'strict';

export const FLAG: FieldType<boolean | undefined, boolean> = {
  kind: 'flag',
  inSettings: flag().optional(),
  inApi: z.boolean(),
  unset: false,
  read: isOn,
};

/** Without a value, the client's profile decides. */
export const FLAG_OR_BY_PROFILE: Optional<boolean> = {
  kind: 'flag',
  inSettings: flag().optional(),
  inApi: z.boolean().nullable(),
  read: (stored) => (isOff(stored) ? false : isOn(stored) || undefined),
};

export const URIS = list(
  text().refine(isUsableRedirectUri, URI_FORM),
  plainText.regex(ONE_ITEM, 'must not contain spaces or commas').refine(isUsableRedirectUri, URI_FORM),
);

export const ORIGINS = list(text().refine(isOrigin, ORIGIN_FORM), plainText.refine(isOrigin, ORIGIN_FORM));

export const PUBLIC_KEYS: FieldType<readonly JWK[] | undefined, (string | Record<string, unknown>)[] | null> =
  {
    kind: 'keys',
    inSettings: listOf(
      z
        .unknown()
        .transform(publicJwkOf)
        .pipe(z.custom<JWK>(Boolean, 'must be a public key, as PEM or a JWK')),
    ).optional(),
    inApi: z
      .array(z.union([z.string(), z.record(z.string(), z.unknown())]))
      .max(10)
      .refine((keys) => keys.every(publicJwkOf), 'must hold public keys, as PEM or JWKs')
      .nullable(),
    // The keys are checked only when an assertion is, because parsing them here would slow every token request.
    read: (stored, information) =>
      stored === undefined && !textIn(information.jwks_uri)
        ? undefined
        : [(stored as { keys?: JWK[] } | null)?.keys ?? []].flat(),
    write: (keys) => keys && { keys: keys.map(publicJwkOf) },
  };

/** A list with a default cannot be made empty. */
export function words(byDefault: readonly string[] = []): List {
  return list(
    text().regex(/^\S+$/, 'must not contain spaces; separate items with commas'),
    plainText.regex(ONE_ITEM, 'must not be empty, or contain spaces or commas'),
    byDefault,
  );
}

export function choice<const Choices extends readonly string[]>(choices: Choices): Optional<Choices[number]> {
  return {
    kind: 'choice',
    choices,
    inSettings: oneOf(choices).optional(),
    inApi: z.enum(choices).nullable(),
    read: (stored) => choices.find((each) => each === textIn(stored)?.toLowerCase()),
  };
}

export function address(isValid: (address: string) => boolean, message: string): Optional<string> {
  return {
    kind: 'address',
    inSettings: text().refine(isValid, message).optional(),
    inApi: plainText.max(500).refine(isValid, message).nullable(),
    read: textIn,
  };
}

function list(
  inSettings: z.ZodType<string>,
  inApi: z.ZodType<string>,
  byDefault: readonly string[] = [],
): List {
  const given = z.array(inApi).max(100);
  return {
    kind: 'list',
    inSettings: listOf(inSettings).default([...byDefault]),
    inApi: byDefault.length > 0 ? given.min(1) : given,
    read: (stored) => {
      const items = Array.isArray(stored)
        ? stored.flatMap((item) => textIn(item) ?? [])
        : splitCommas(textIn(stored));
      return items.length > 0 ? items : byDefault;
    },
  };
}

function textIn(value: unknown): string | undefined {
  return typeof value === 'string' ? value.trim() || undefined : undefined;
}

function isOn(value: unknown): boolean {
  return value === true || value === 1 || /^(true|yes|1)$/i.test(textIn(value) ?? '');
}

function isOff(value: unknown): boolean {
  return value === false || value === 0 || /^(false|no|0)$/i.test(textIn(value) ?? '');
}
