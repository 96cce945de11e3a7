import { flag, listOf, mapOf, oneOf, section, text } from '@nest-uaa/platform';
import { z } from 'zod';
import { jsonList } from '../../infra/settings/json-list.js';
import { isLoopback } from '../../infra/settings/mail-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { domain } from '../../login/settings/domain.js';

const PRESETS = {
  google: { name: 'Google', issuer: 'https://accounts.google.com' },
  microsoft: { name: 'Microsoft', issuer: 'https://login.microsoftonline.com/common/v2.0' },
  github: { name: 'GitHub', issuer: 'https://github.com/login/oauth' },
} as const;

type Preset = keyof typeof PRESETS;
const PRESET_NAMES = Object.keys(PRESETS) as Preset[];

/** An issuer is compared exactly, so a slash at its end is kept. */
const issuer = text().refine(
  (value) =>
    URL.canParse(value) &&
    !/[?#@\s]/.test(value) &&
    (value.startsWith('https://') || (value.startsWith('http://') && isLoopback(new URL(value).hostname))),
  'must be an https:// address without a query',
);

const config = section({
  id: text().regex(/^[a-z\d][a-z\d_-]{0,39}$/, 'must be up to 40 small letters, digits, - and _'),
  name: text().optional(),
  preset: oneOf(PRESET_NAMES).optional(),
  issuer: issuer.optional(),
  clientId: text(),
  clientSecret: text(),
  clientAuthentication: oneOf(['basic', 'form']).optional(),
  scopes: listOf(text().regex(/^\S+$/, 'must not contain spaces; separate items with commas')).optional(),
  signUp: flag().optional(),
  domains: listOf(domain).optional(),
  /** The accounts that it makes sign in only through it. */
  ownsAccounts: flag().optional(),
  /** Our field or attribute, and the claim that fills it. */
  claims: mapOf(text()).default({}),
  /** A value of the claim `groups`, and our group for it. */
  groups: mapOf(text()).default({}),
}).transform((given, context) => {
  const preset = given.preset ?? PRESET_NAMES.find((name) => isPresetFor(name, given));
  const known = preset && PRESETS[preset];
  const address = given.issuer ?? known?.issuer;
  if (address === undefined) context.addIssue(`needs an issuer, or a preset: ${PRESET_NAMES.join(', ')}`);
  if (preset !== 'github' && given.scopes?.includes('openid') === false)
    context.addIssue('must have openid among its scopes');
  if ((preset === 'github' || preset === 'google') && Object.keys(given.groups).length > 0)
    context.addIssue(`cannot map groups, since ${known?.name ?? ''} sends none`);
  return { ...given, preset, issuer: address ?? '', name: given.name ?? known?.name ?? given.id };
});

/** A provider that people may sign in through. */
export type ProviderConfig = z.output<typeof config> & {
  /** Anybody can join it, and its `domains` are only those for signing up. Accounts that it does not own may be outside them. */
  readonly sparesOthers?: boolean;
};

export const providersSchema = jsonList(
  z
    .array(config, 'must be a list, each item starting with "- id: …"')
    .refine((all) => new Set(all.map(({ id }) => id)).size === all.length, 'names one id twice'),
  'id',
);

function isPresetFor(name: Preset, given: { id: string; issuer?: string | undefined }): boolean {
  if (given.issuer === undefined) return given.id === name;
  return URL.canParse(given.issuer) && new URL(given.issuer).host === new URL(PRESETS[name].issuer).host;
}

export class ProviderSettings extends defineSettings({
  upstreams: {
    variable: 'UAA_UPSTREAMS',
    description: '[Providers](company-sign-in.md#providers) to sign in through, as JSON in the variable',
    schema: providersSchema.default([]),
  },
}) {}
