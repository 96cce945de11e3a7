import type { Parameters } from '@nest-uaa/platform';
import { CLIENT_FIELDS, FORM_SECTIONS } from '../../identity/clients/client-fields.js';
import type { FieldType } from '../../identity/clients/field-types.js';
import { invalidField } from '../../identity/users/user-fields.js';
import type { ClientFields } from '../services/client-input.js';

const BY_PROFILE = 'as its profile says';
const PEM = /-----BEGIN [^]*?-----END [A-Z ]+-----/g;

const FIELDS = CLIENT_FIELDS.toSorted(
  ({ form: a }, { form: b }) =>
    FORM_SECTIONS.indexOf(a.section) - FORM_SECTIONS.indexOf(b.section) || a.order - b.order,
);

const CAPTIONS: Readonly<Record<string, string>> = {
  '': 'default',
  spring: 'spring (weaker, for old clients)',
};

/** The fields to show, by section. What was just typed wins, so that a refused form loses nothing. */
export function clientForm(parameters: Parameters, client: Partial<ClientFields> = {}): object {
  const wasPosted = ['add', 'save'].includes(parameters.get('action') ?? '');
  const fields = FIELDS.map(({ name: key, type, form: { label, section, hint = '' } }) => {
    const value = wasPosted ? (parameters.get(key) ?? '') : asText(client[key]);
    const options = choicesOf(type)?.map((choice) => ({
      choice,
      caption: CAPTIONS[choice] ?? choice,
      isChosen: choice === value,
    }));
    return {
      key,
      label,
      section,
      hint,
      value,
      isSelect: options !== undefined,
      isLong: type.kind === 'keys',
      options,
    };
  });
  const sections = FORM_SECTIONS.map((legend) => ({
    legend,
    fields: fields.filter(({ section }) => section === legend),
  }));
  return { sections };
}

/** Those fields of the posted form that differ from the client as it is. */
export function changesIn(
  parameters: Parameters,
  client: Partial<ClientFields> = {},
): Record<string, unknown> {
  const changes: Record<string, unknown> = {};
  for (const { name: key, type } of FIELDS) {
    const { kind } = type;
    const typed = parameters.get(key)?.trim() ?? '';
    const current = asText(client[key]);
    // A custom template may not have the field, and its absence must not switch a protection off.
    if (typed === current || !parameters.wasSent(key) || (kind === 'flag' && typed === '')) continue;
    if (typed === BY_PROFILE && current === '') continue;
    if (kind === 'flag') changes[key] = typed === BY_PROFILE ? null : typed === 'yes';
    else if (kind === 'list') changes[key] = typed.split(/[\s,]+/).filter(Boolean);
    else if (typed === '') changes[key] = null;
    else changes[key] = kind === 'keys' ? keysIn(typed) : kind === 'seconds' ? Number(typed) : typed;
  }
  return changes;
}

function choicesOf({ kind, choices, inApi }: FieldType): readonly string[] | undefined {
  const mayBeUnset = inApi.safeParse(null).success;
  if (kind === 'flag') return mayBeUnset ? [BY_PROFILE, 'yes', 'no'] : ['no', 'yes'];
  return choices && mayBeUnset ? ['', ...choices] : choices;
}

/** The text may have blocks of PEM, and besides them one JWK, a list of JWKs or a key set. */
function keysIn(text: string): unknown[] {
  try {
    const json = JSON.parse(text.replace(PEM, '').trim() || '[]') as { keys?: unknown };
    return [Array.isArray(json) ? json : (json.keys ?? json), text.match(PEM) ?? []].flat();
  } catch {
    throw invalidField('publicKeys', 'must be PEM, or JWKs in JSON');
  }
}

function asText(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  const items = [value ?? []].flat();
  return typeof items[0] === 'object' ? JSON.stringify(items) : items.map(String).join(' ');
}
