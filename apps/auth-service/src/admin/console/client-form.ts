import type { Parameters } from '@nest-uaa/platform';
import { TOKEN_FORMATS } from '../../identity/clients/client.js';
import { invalidField } from '../../identity/users/user-fields.js';
import type { ClientFields } from '../services/client-fields.js';

interface FormField {
  readonly label: string;
  readonly kind: 'text' | 'list' | 'number' | 'flag' | 'keys';
  readonly section: (typeof SECTIONS)[number];
  readonly hint?: string;
  readonly choices?: readonly string[];
}

const SECTIONS = ['The app', 'Tokens', 'Protection'] as const;
const [APP, TOKENS, PROTECTION] = SECTIONS;
const BY_PROFILE = 'as its profile says';
const PEM = /-----BEGIN [^]*?-----END [A-Z ]+-----/g;
const FLAG = { kind: 'flag', section: PROTECTION, choices: ['no', 'yes'] } as const;

/** The type demands every field of the API. */
const FIELDS: Record<keyof ClientFields, FormField> = {
  name: { label: 'Name shown to users', kind: 'text', section: APP },
  scopes: { label: 'Scopes', kind: 'list', section: APP, hint: 'read write' },
  autoApprove: { label: 'Scopes that need no consent', kind: 'list', section: APP },
  redirectUris: { label: 'Redirect URIs', kind: 'list', section: APP, hint: 'https://app.example/callback' },
  postLogoutRedirectUris: { label: 'URIs after sign-out', kind: 'list', section: APP },
  backchannelLogoutUri: { label: 'Back-channel logout URI', kind: 'text', section: APP },
  allowedOrigins: { label: 'More CORS origins', kind: 'list', section: APP },
  grantTypes: {
    label: 'Grant types',
    kind: 'list',
    section: TOKENS,
    hint: 'authorization_code refresh_token',
  },
  authorities: { label: 'Roles of its own tokens', kind: 'list', section: TOKENS },
  resourceIds: { label: 'Services that accept its tokens', kind: 'list', section: TOKENS, hint: 'all' },
  accessTokenSeconds: { label: 'Access token seconds', kind: 'number', section: TOKENS, hint: 'default' },
  refreshTokenSeconds: { label: 'Refresh token seconds', kind: 'number', section: TOKENS, hint: 'default' },
  tokenFormat: { label: 'Token format', kind: 'text', section: TOKENS, choices: ['', ...TOKEN_FORMATS] },
  profile: { label: 'Profile', kind: 'text', section: PROTECTION, choices: ['strict', 'spring'] },
  requiresMfa: { ...FLAG, label: 'Users need a second factor' },
  requiresPkce: { ...FLAG, label: 'Must use PKCE', choices: [BY_PROFILE, 'yes', 'no'] },
  requiresPar: { ...FLAG, label: 'Must push its requests' },
  requiresDpop: { ...FLAG, label: 'Must bind its tokens to a key' },
  jwksUri: { label: 'Address of its public keys', kind: 'text', section: PROTECTION },
  publicKeys: { label: 'Public keys, as PEM or JWKs', kind: 'keys', section: PROTECTION },
};

const CAPTIONS: Readonly<Record<string, string>> = {
  '': 'default',
  spring: 'spring (weaker, for old clients)',
};

/** The fields to show, by section. What was just typed wins, so that a refused form loses nothing. */
export function clientForm(parameters: Parameters, client: Partial<ClientFields> = {}): object {
  const wasPosted = ['add', 'save'].includes(parameters.get('action') ?? '');
  const fields = Object.entries(FIELDS).map(([key, { label, kind, section, hint = '', choices }]) => {
    const value = wasPosted ? (parameters.get(key) ?? '') : asText(client[key as keyof ClientFields]);
    const options = choices?.map((choice) => ({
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
      isLong: kind === 'keys',
      options,
    };
  });
  const sections = SECTIONS.map((legend) => ({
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
  for (const [key, { kind }] of Object.entries(FIELDS)) {
    const typed = parameters.get(key)?.trim() ?? '';
    const current = asText(client[key as keyof ClientFields]);
    // A custom template may not have the field, and its absence must not turn a protection off.
    if (typed === current || !parameters.wasSent(key) || (kind === 'flag' && typed === '')) continue;
    if (typed === BY_PROFILE && current === '') continue;
    if (kind === 'flag') changes[key] = typed === BY_PROFILE ? null : typed === 'yes';
    else if (kind === 'list') changes[key] = typed.split(/[\s,]+/).filter(Boolean);
    else if (typed === '') changes[key] = null;
    else changes[key] = kind === 'keys' ? keysIn(typed) : kind === 'number' ? Number(typed) : typed;
  }
  return changes;
}

/** Blocks of PEM, beside one JWK, a list of them or a key set. */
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
