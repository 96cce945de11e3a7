import type { IncomingMessage } from 'node:http';
import { pathOf } from '../../infra/http/public-urls.js';
import type { UrlSettings } from '../../infra/settings/infra-settings.js';

const SERVER_METADATA = '/.well-known/oauth-authorization-server';

/** Maps the path that a client asks for to the one its controller declares. A moved endpoint is not served at its usual path. */
export function pathRewriter({
  contextPath,
  publicUrl,
  paths,
}: UrlSettings): (request: IncomingMessage) => string {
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
