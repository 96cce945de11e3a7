import { OAuthError } from '@nest-uaa/protocol';
import { type ProfileInput, validProfileChanges } from '../../identity/profiles/profile-fields.js';
import type { Attribute } from '../../identity/profiles/profile-settings.js';
import type { ProfileChanges } from '../../identity/profiles/profile.js';

/** A value that our rules refuse is left out, since the person could not mend it here. */
export function assertedProfile(
  { attributes = {}, ...fields }: ProfileInput & { attributes?: Readonly<Record<string, unknown>> },
  declared: readonly Attribute[],
): ProfileChanges {
  const valid = (input: ProfileInput): ProfileChanges => {
    try {
      return validProfileChanges(input, declared);
    } catch (error) {
      if (error instanceof OAuthError) return {};
      throw error;
    }
  };
  const own = Object.entries(fields).flatMap(([name, value]) => Object.entries(valid({ [name]: value })));
  const more = Object.entries(attributes).flatMap(([name, value]) =>
    Object.entries(valid({ attributes: { [name]: value } }).attributes ?? {}),
  );
  const profile: ProfileChanges = { ...Object.fromEntries(own), attributes: Object.fromEntries(more) };
  return { ...profile, emailVerified: Boolean(profile.email) && profile.emailVerified === true };
}

/** Returns only what has changed at the source since the last sign-in, so that an edit made here is not undone by every login. */
export function changedSince(before: ProfileChanges, now: ProfileChanges): ProfileChanges {
  const { email, emailVerified, attributes = {}, ...rest } = now;
  const differing = <Value>(
    old: object = {},
    values: Readonly<Record<string, Value>>,
  ): Record<string, Value> =>
    Object.fromEntries(
      Object.entries(values).filter(([name, value]) => value !== (old as Record<string, unknown>)[name]),
    );
  const isNewEmail = email && (email !== before.email || emailVerified !== before.emailVerified);
  return {
    ...differing(before, rest),
    ...(isNewEmail && { email, emailVerified }),
    attributes: differing(before.attributes, attributes),
  };
}
