import type { AppKindName } from './app-kinds.js';
import type { ClientView } from './views.js';

/** How an app starts to use the client that was added for it. */
export interface AppSetUp {
  readonly advice: string;
  readonly snippet: string;
}

/** Undefined when explicit fields have changed the client so that the snippet would not work. A snippet never has the secret, since it will be committed. */
export function setUpFor(kind: AppKindName, issuer: string, client: ClientView): AppSetUp | undefined {
  const [at, id, scope] = [literal(issuer), literal(client.clientId), literal(client.scopes.join(' '))];
  const [redirectUri = ''] = client.redirectUris;
  if ((kind === 'web' || kind === 'service') !== (client.authentication === 'secret')) return undefined;
  if (kind === 'web' && !redirectUri.endsWith('/login/callback')) return undefined;
  // A server without HTTPS is a trial, whose first API may be the demo's.
  const demoApi = issuer.startsWith('http:') ? ", 'http://127.0.0.1:8762'" : '';
  const origins = `origins: ['http://localhost:3000'${demoApi}], // the APIs that may get the user's token`;
  const discovery = `import * as client from 'openid-client';

const config = await client.discovery(new URL(${at}), ${id}, undefined, client.None()${
    issuer.startsWith('http:')
      ? ', {\n  execute: [client.allowInsecureRequests], // until the server has HTTPS\n}'
      : ''
  });`;
  switch (kind) {
    case 'service':
      return {
        advice:
          "Install @nest-uaa/resource-server, put the secret in CLIENT_SECRET, and add this to your module's imports.",
        snippet: `import { ResourceServerModule } from '@nest-uaa/resource-server';

export const auth = ResourceServerModule.forRoot({
  uaaUrl: ${at},
  clientId: ${id},
  clientSecret: process.env.CLIENT_SECRET,
});`,
      };
    case 'web':
      return {
        advice:
          "Install @nest-uaa/oauth-client, put the secret in CLIENT_SECRET and 32 random characters in COOKIE_SECRET, and add this to your module's imports.",
        snippet: `import { LoginModule } from '@nest-uaa/oauth-client/web';

export const login = LoginModule.forRoot({
  issuer: ${at},
  clientId: ${id},
  clientSecret: process.env.CLIENT_SECRET,
  appUrl: ${literal(redirectUri.replace(/\/login\/callback$/, ''))},
  cookieSecret: process.env.COOKIE_SECRET ?? '',
  scopes: [${client.scopes.map(literal).join(', ')}],
  ${origins}
});`,
      };
    case 'spa':
      return {
        advice:
          'Install @nest-uaa/browser, and run this when the page loads. Each API must allow the page, as with app.enableCors({ origin }).',
        snippet: `import { BrowserAuth } from '@nest-uaa/browser';

export const auth = new BrowserAuth({
  issuer: ${at},
  clientId: ${id},
  redirectUri: ${literal(redirectUri)},
  scope: ${scope},
  ${origins}
});
await auth.finishSignIn();
if (!(await auth.session())) await auth.signIn();`,
      };
    case 'mobile':
      return {
        advice: 'Give these values to AppAuth, or to any other OpenID library with PKCE.',
        snippet: `export const config = {
  issuer: ${at},
  clientId: ${id},
  redirectUrl: ${literal(redirectUri)},
  scopes: [${client.scopes.map(literal).join(', ')}],
};`,
      };
    case 'device':
      return {
        advice: 'Install openid-client, and run this to sign the user in.',
        snippet: `${discovery}
const started = await client.initiateDeviceAuthorization(config, { scope: ${scope} });
console.log(\`Open \${started.verification_uri} and enter \${started.user_code}\`);
export const tokens = await client.pollDeviceAuthorizationGrant(config, started);`,
      };
  }
}

function literal(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll("'", "\\'")}'`;
}
