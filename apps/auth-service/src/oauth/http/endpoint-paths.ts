import type { IncomingMessage } from 'node:http';

export const REMAPPABLE_PATHS: readonly string[] = [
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

const SERVER_METADATA = '/.well-known/oauth-authorization-server';

interface PathSettings {
  readonly contextPath: string;
  readonly publicUrl: string | undefined;
  readonly paths: Readonly<Record<string, string>>;
}

/** Turns the path that a client asks for into the one its controller declares. A moved endpoint leaves its old path. */
export function pathRewriter({
  contextPath,
  publicUrl,
  paths,
}: PathSettings): (request: IncomingMessage) => string {
  const issuerPath = publicUrl === undefined ? contextPath : new URL(publicUrl).pathname.replace(/\/$/, '');
  const rewrites = new Map([
    ...Object.keys(paths).map((usual) => [contextPath + usual, `${contextPath}/moved-elsewhere`] as const),
    ...Object.entries(paths).map(([usual, moved]) => [contextPath + moved, contextPath + usual] as const),
    // RFC 8414 §3.1 puts the well-known part before the issuer's path.
    [SERVER_METADATA + issuerPath, contextPath + SERVER_METADATA],
    [`${contextPath}/`, contextPath || '/'],
  ]);
  return ({ url = '/' }) => {
    const path = pathOf(url);
    const rewritten = rewrites.get(path);
    return rewritten === undefined ? url : rewritten + url.slice(path.length);
  };
}

export function pathOf(url: string): string {
  const query = url.indexOf('?');
  return query < 0 ? url : url.slice(0, query);
}
