import { flag, listOf, mapOf, proxyAddress, text, url } from '@nest-uaa/platform';
import { REMAPPABLE_PATHS } from './endpoint-paths.js';

const PATH = /^(\/[\w.~-]+)*\/?$/;

const contextPath = text()
  .regex(PATH, 'must be a path such as /uaa, or / for none')
  .transform((path) => path.replace(/\/$/, ''));

const publicUrl = url('http', 'https')
  .refine((value) => !/[?#@;\s]/.test(value), 'must have no query, fragment or credentials')
  .transform((value) => new URL(value).href.replace(/\/$/, ''));

const origin = url('http', 'https').transform((value) => new URL(value).origin);

const paths = mapOf(text().regex(/^(\/[\w.~-]+)+$/, 'must be a path such as /token'))
  .refine(
    (map) => Object.keys(map).every((path) => REMAPPABLE_PATHS.includes(path)),
    `can move only ${REMAPPABLE_PATHS.join(', ')}`,
  )
  .refine(
    (map) => new Set(REMAPPABLE_PATHS.map((path) => map[path] ?? path)).size === REMAPPABLE_PATHS.length,
    'gives two endpoints the same path',
  );

/** Who may call an endpoint: a keyword, or client ids and `authority:NAME` entries. */
const access = listOf(text());

export const HTTP_SETTINGS = {
  contextPath: { variable: 'UAA_CONTEXT_PATH', schema: contextPath.default('/uaa') },
  publicUrl: { variable: 'UAA_PUBLIC_URL', schema: publicUrl.optional() },
  paths: { variable: 'UAA_PATHS', schema: paths.default({}) },
  httpsOnly: { variable: 'UAA_HTTPS_ONLY', schema: flag().default(false) },
  trustedProxies: { variable: 'UAA_TRUSTED_PROXIES', schema: listOf(proxyAddress()).default([]) },
  corsOrigins: { variable: 'UAA_CORS_ORIGINS', schema: listOf(origin).default([]) },
  checkTokenAccess: {
    variable: 'UAA_CHECK_TOKEN_ACCESS',
    schema: access
      .refine((rule) => !rule.includes('anyone'), 'cannot be "anyone" (RFC 7662 §2.1)')
      .default(['authenticated']),
  },
  tokenKeyAccess: { variable: 'UAA_TOKEN_KEY_ACCESS', schema: access.default(['anyone']) },
};
