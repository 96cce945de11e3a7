import { mapOf, text } from '@nest-uaa/platform';

const REMAPPABLE_PATHS: readonly string[] = [
  '/oauth/token',
  '/oauth/authorize',
  '/oauth/confirm_access',
  '/oauth/error',
  '/oauth/check_token',
  '/oauth/token_key',
  '/oauth/introspect',
  '/oauth/revoke',
  '/oauth/device_authorization',
  '/device',
  '/users/current',
  '/userinfo',
  '/login',
  '/logout',
];

/** The new paths of the routes that the operator has moved, by their usual ones. */
export const movedPaths = mapOf(text().regex(/^(\/[\w.~-]+)+$/, 'must be a path such as /token'))
  .refine(
    (map) => Object.keys(map).every((path) => REMAPPABLE_PATHS.includes(path)),
    `can move only ${REMAPPABLE_PATHS.join(', ')}`,
  )
  .refine(
    (map) => new Set(REMAPPABLE_PATHS.map((path) => map[path] ?? path)).size === REMAPPABLE_PATHS.length,
    'gives two endpoints the same path',
  );
