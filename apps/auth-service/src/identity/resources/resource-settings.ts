import { listOf, section, text } from '@nest-uaa/platform';
import { canonicalResource } from '@nest-uaa/protocol';
import { z } from 'zod';
import { jsonList } from '../../infra/settings/json-list.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import type { Resource } from './resource.js';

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

export class ResourceSettings extends defineSettings({
  resources: {
    variable: 'UAA_RESOURCES',
    description: 'A list of [resources](agents.md#resources), each with `uri`, `name` and `scopes`',
    schema: jsonList(resourceList, 'uri').default([]),
    affectsTokens: true,
  },
}) {}
