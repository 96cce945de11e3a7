import type { Parameters } from '@nest-uaa/platform';
import type { ProfileInput } from '../../identity/profiles/profile-fields.js';
import type { Attribute } from '../../identity/profiles/profile-settings.js';
import type { Profile, TextField } from '../../identity/profiles/profile.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';

/** The full name is posted as `fullName`, because the console's URLs use `name` for the username. */
const FIELDS: readonly { field: TextField; key: string; label: Phrase; autocomplete: string }[] = [
  { field: 'name', key: 'fullName', label: phrase('profile.fullName'), autocomplete: 'name' },
  { field: 'givenName', key: 'givenName', label: phrase('profile.givenName'), autocomplete: 'given-name' },
  {
    field: 'familyName',
    key: 'familyName',
    label: phrase('profile.familyName'),
    autocomplete: 'family-name',
  },
  { field: 'picture', key: 'picture', label: phrase('profile.picture'), autocomplete: 'photo' },
];

/** The view that the `profile-fields` template takes. After a refusal, `typed` keeps what was typed. */
export function profileForm(
  profile: Profile,
  attributes: readonly Attribute[],
  languages: readonly string[],
  typed?: Parameters,
): object {
  const shown = (key: string, stored: string | null | undefined): string =>
    (typed ? typed.get(key) : stored) ?? '';
  const values = new Map(Object.entries(profile.attributes));
  const locale = shown('locale', profile.locale);
  return {
    fields: [
      ...FIELDS.map((each) => ({ ...each, value: shown(each.key, profile[each.field]) })),
      ...attributes.map(({ name, label = name }) => {
        const key = `attribute.${name}`;
        return { key, label, autocomplete: 'off', value: shown(key, values.get(name)) };
      }),
    ],
    locales: [...new Set([...languages, profile.locale ?? []].flat())].map((tag) => ({
      tag,
      caption: ownNameOf(tag),
      isChosen: tag === locale,
    })),
  };
}

/** Reads the posted form. Attributes other than the given ones are ignored. */
export function postedProfile(form: Parameters, attributes: readonly Attribute[]): ProfileInput {
  return {
    ...Object.fromEntries(FIELDS.map(({ field, key }) => [field, form.get(key) ?? null])),
    locale: form.get('locale') ?? null,
    attributes: Object.fromEntries(
      attributes.map(({ name }) => [name, form.get(`attribute.${name}`) ?? null]),
    ),
  };
}

function ownNameOf(tag: string): string {
  try {
    return new Intl.DisplayNames([tag], { type: 'language' }).of(tag) ?? tag;
  } catch {
    // The locale may come from the operator's own column, which can contain any text.
    return tag;
  }
}
