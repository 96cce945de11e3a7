import { Parameters } from '@nest-uaa/platform';
import { TOKEN_FORMATS } from '../../directory/clients/client.js';
import type { ClientFields } from '../admin/client-fields.js';

interface FormField {
  readonly label: string;
  readonly kind: 'text' | 'list' | 'number' | 'flag';
  readonly hint?: string;
  readonly choices?: readonly string[];
}

const BY_PROFILE = 'as its profile says';

const FIELDS: Partial<Record<keyof ClientFields, FormField>> = {
  name: { label: 'Name shown to users', kind: 'text' },
  profile: { label: 'Profile', kind: 'text', choices: ['strict', 'spring'] },
  scopes: { label: 'Scopes', kind: 'list', hint: 'read write' },
  grantTypes: { label: 'Grant types', kind: 'list', hint: 'authorization_code refresh_token' },
  redirectUris: { label: 'Redirect URIs', kind: 'list', hint: 'https://app.example/callback' },
  postLogoutRedirectUris: { label: 'URIs after sign-out', kind: 'list' },
  authorities: { label: 'Authorities', kind: 'list' },
  resourceIds: { label: 'Resource ids', kind: 'list' },
  autoApprove: { label: 'Scopes that need no consent', kind: 'list' },
  allowedOrigins: { label: 'More CORS origins', kind: 'list' },
  accessTokenSeconds: { label: 'Access token seconds', kind: 'number', hint: 'default' },
  refreshTokenSeconds: { label: 'Refresh token seconds', kind: 'number', hint: 'default' },
  requiresMfa: { label: 'Users need a second factor', kind: 'flag', choices: ['no', 'yes'] },
  requiresPkce: { label: 'Must use PKCE', kind: 'flag', choices: [BY_PROFILE, 'yes', 'no'] },
  requiresPar: { label: 'Must push its requests', kind: 'flag', choices: ['no', 'yes'] },
  backchannelLogoutUri: { label: 'Back-channel logout URI', kind: 'text' },
  tokenFormat: { label: 'Token format', kind: 'text', choices: ['', ...TOKEN_FORMATS] },
};

/** The fields to show. What was just typed wins, so that a refused form loses nothing. */
export function clientForm(parameters: Parameters, client: Partial<ClientFields> = {}): object[] {
  const wasPosted = ['add', 'save'].includes(parameters.get('action') ?? '');
  return Object.entries(FIELDS).map(([key, { label, hint = '', choices }]) => {
    const value = wasPosted ? (parameters.get(key) ?? '') : asText(client[key as keyof ClientFields]);
    const options = choices?.map((choice) => ({
      choice,
      caption: choice || 'default',
      isChosen: choice === value,
    }));
    return { key, label, hint, value, isSelect: options !== undefined, options };
  });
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
    if (typed === current) continue;
    // A released custom template may not have the field, and its absence must not turn a protection off.
    if (kind === 'flag' && typed === '') continue;
    if (typed === BY_PROFILE && current === '') continue;
    if (kind === 'flag') changes[key] = typed === BY_PROFILE ? null : typed === 'yes';
    else if (kind === 'list') changes[key] = typed.split(/[\s,]+/).filter(Boolean);
    else changes[key] = typed === '' ? null : kind === 'number' ? Number(typed) : typed;
  }
  return changes;
}

function asText(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return [value ?? []].flat().map(String).join(' ');
}
