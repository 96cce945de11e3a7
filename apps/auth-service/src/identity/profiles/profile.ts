import { sha256 } from '../../infra/secrets/digest.js';

/** Maps each field's name in the API to its name as a claim (OpenID Connect Core §5.1) and as a column. */
export const TEXT_FIELDS = {
  email: 'email',
  name: 'name',
  givenName: 'given_name',
  familyName: 'family_name',
  picture: 'picture',
  locale: 'locale',
} as const;

export type TextField = keyof typeof TEXT_FIELDS;
export const TEXT_FIELD_NAMES = Object.keys(TEXT_FIELDS) as TextField[];

export type Profile = Readonly<Record<TextField, string | null>> & {
  readonly emailVerified: boolean;
  readonly attributes: Readonly<Record<string, string>>;
};

/** An absent field keeps its value, and null clears it. */
export type ProfileChanges = Partial<Omit<Profile, 'attributes'>> & {
  readonly attributes?: Readonly<Record<string, string | null>>;
};

export const EMPTY_PROFILE: Profile = {
  email: null,
  emailVerified: false,
  name: null,
  givenName: null,
  familyName: null,
  picture: null,
  locale: null,
  attributes: {},
};

/** Ignores case. Mail servers may tell cases apart (RFC 5321 §2.4), but people do not. */
export function emailKey(email: string): string {
  return sha256(email.trim().toLowerCase());
}

export function isSameEmail(first: string | null, second: string | null): boolean {
  return first !== null && second !== null && emailKey(first) === emailKey(second);
}

export function verifiedEmail({ email, emailVerified }: Profile): string | undefined {
  return emailVerified && email !== null ? email : undefined;
}

/** Applies the changes. A new address is unverified unless they say otherwise. */
export function changed(profile: Profile, changes: ProfileChanges): Profile {
  const merged = { ...profile, ...changes };
  const attributes = Object.entries({ ...profile.attributes, ...changes.attributes });
  return {
    ...merged,
    emailVerified:
      merged.email !== null &&
      (changes.emailVerified ?? (profile.emailVerified && isSameEmail(profile.email, merged.email))),
    attributes: Object.fromEntries(
      attributes.filter((entry): entry is [string, string] => entry[1] !== null),
    ),
  };
}

/** The names of the fields and attributes that differ. */
export function differences(before: Profile, after: Profile): string[] {
  const attributes = Object.keys({ ...before.attributes, ...after.attributes });
  return [
    ...[...TEXT_FIELD_NAMES, 'emailVerified' as const].filter((field) => before[field] !== after[field]),
    ...attributes.filter((name) => before.attributes[name] !== after.attributes[name]),
  ];
}
