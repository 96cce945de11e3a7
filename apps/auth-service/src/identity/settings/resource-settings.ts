import { flag, integer, listOf, OperatorError, section, type SettingsOf, text } from '@nest-uaa/platform';
import { canonicalResource } from '@nest-uaa/protocol';
import { z } from 'zod';
import type { Resource } from '../resources/resource.js';
import { jsonList } from './json-list.js';

const resource = section({
  uri: text()
    .trim()
    .refine(
      (uri) => canonicalResource(uri) !== undefined,
      'must be an absolute URI in ASCII, without a fragment',
    ),
  name: text().optional(),
  scopes: listOf(text().regex(/^[^\s+]+$/, 'must not contain spaces; separate items with commas')).refine(
    (scopes) => scopes.length > 0,
    'must name at least one scope',
  ),
})
  // An approval is stored as "SCOPE at URI", in a column of Spring's.
  .refine(({ uri, scopes }) => scopes.every((scope) => uri.length + scope.length <= 250), {
    path: ['uri'],
    error: 'must be at most 250 characters together with any one of its scopes',
  })
  .transform(({ uri, name = uri, scopes }): Resource => ({ uri, name, scopes }));

const resourceList = z
  .array(resource, 'must be a list, each item starting with "- uri: …"')
  .refine(
    (all) => new Set(all.map(({ uri }) => canonicalResource(uri))).size === all.length,
    'names one uri twice',
  );

export const RESOURCE_SETTINGS = {
  resources: { variable: 'UAA_RESOURCES', schema: jsonList(resourceList, 'uri').default([]) },
  dynamicClients: { variable: 'UAA_DYNAMIC_CLIENTS', schema: flag().default(false) },
  clientDocuments: { variable: 'UAA_CLIENT_DOCUMENTS', schema: flag().optional() },
  dynamicClientLimit: { variable: 'UAA_DYNAMIC_CLIENT_LIMIT', schema: integer(1, 1_000_000).default(20) },
};

export type ResourceSettings = SettingsOf<typeof RESOURCE_SETTINGS>;

export function takesClientDocuments({ clientDocuments, dynamicClients }: ResourceSettings): boolean {
  return clientDocuments ?? dynamicClients;
}

export function takesStrangers(settings: ResourceSettings): boolean {
  return settings.dynamicClients || takesClientDocuments(settings);
}

export function assertResourceSettingsAgree(settings: ResourceSettings): void {
  if (takesStrangers(settings) && settings.resources.length === 0)
    throw new OperatorError(
      `${settings.dynamicClients ? 'UAA_DYNAMIC_CLIENTS' : 'UAA_CLIENT_DOCUMENTS'} is on, but such clients get only declared resources, and there are none`,
      'Set UAA_RESOURCES',
    );
}
