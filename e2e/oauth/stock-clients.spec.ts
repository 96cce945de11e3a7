// Each client is registered by the command of its recipe in the manual, and set up as that recipe says.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { Auth } from '@auth/core';
import {
  call,
  describeWith,
  freePort,
  later,
  ownServer,
  temporaryFile,
  temporaryFolder,
  tools,
} from '@nest-uaa/test-support';
import express from 'express';
import { auth, requiredScopes } from 'express-oauth2-jwt-bearer';
import session from 'express-session';
import { decodeJwt } from 'jose';
import { InMemoryWebStorage, OidcClient, WebStorageStateStore } from 'oidc-client-ts';
import * as oidc from 'openid-client';
import { Passport } from 'passport';
import OAuth2Strategy from 'passport-oauth2';
import OpenIDConnectStrategy from 'passport-openidconnect';
import { privateCa } from '../support/certificates.js';
import { signIn, useChromium } from '../support/chromium.js';
import { callCommand, ROOT, startProcess } from '../support/command.js';
import { listen } from '../support/listen.js';
import { codeRequest, discover } from '../support/openid.js';
import { shareSigningKeys, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';

shareSigningKeys();

const RECIPES = readFileSync(join(ROOT, 'docs/stock-clients.md'), 'utf8');

let uaa: Uaa;
let port: number;
let app: string;
beforeEach(async () => {
  [uaa, port] = [await startUaa(), await freePort()];
  app = `http://127.0.0.1:${port}`;
  await uaa.register('alice');
});

/** Returns the client's secret. */
async function addAsInRecipe(id: string): Promise<string> {
  const [command] = new RegExp(`(?<=^npx nest-uaa )client add ${id} .*`, 'm').exec(RECIPES)!;
  const args = command.replace(/(?<=uris )https:\/\/\w+\.example/, app).split(' ');
  return JSON.parse((await callCommand([...args, '--json'], { env: uaa.env })).stdout).secret;
}

/** From a redirect of the app's, through our pages, to wherever the app then leads. */
async function throughLogin(browser: UserAgent, url: string) {
  return browser.visit((await browser.complete(url, 'alice')).headers.location);
}

it.each(['openid,profile,email', 'openid,profile'])(
  'Auth.js signs in, for a client with %s',
  async (scopes) => {
    const clientSecret = await addAsInRecipe('shop');
    await callCommand(['client', 'edit', 'shop', '--scopes', scopes], { env: uaa.env });
    const providers = [
      {
        id: 'uaa',
        name: 'Company login',
        type: 'oidc' as const,
        issuer: uaa.url,
        clientId: 'shop',
        clientSecret,
      },
    ];
    const config = { providers, secret: 'x'.repeat(32), trustHost: true, basePath: '/api/auth' };
    await listen(
      express().use(
        '/api/auth',
        express.text({ type: '*/*' }),
        async ({ originalUrl: url, method, headers, body }, response) => {
          const answer = await Auth(
            new Request(app + url, { method, headers: headers as never, body }),
            config,
          );
          response
            .status(answer.status)
            .setHeaders(answer.headers)
            .send(await answer.text());
        },
      ),
      port,
    );
    const browser = new UserAgent();
    const { csrfToken } = (await browser.call(`${app}/api/auth/csrf`)).body;
    await throughLogin(
      browser,
      (await browser.call(`${app}/api/auth/signin/uaa`, { form: { csrfToken } })).headers.location,
    );
    expect((await browser.call(`${app}/api/auth/session`)).body.user.name).toBe('alice');
  },
);

it('oidc-client-ts signs in and refreshes', async () => {
  await addAsInRecipe('spa');
  const stateStore = new WebStorageStateStore({ store: new InMemoryWebStorage() });
  const client = new OidcClient({
    authority: uaa.url,
    client_id: 'spa',
    redirect_uri: `${app}/callback`,
    stateStore,
  });
  const back = await new UserAgent().complete((await client.createSigninRequest({})).url, 'alice');
  const signedIn = await client.processSigninResponse(back.headers.location);
  const refreshed = await client.useRefreshToken({ state: signedIn as never });
  expect(refreshed.profile.preferred_username).toBe('alice');
});

describe('Passport', () => {
  const endpoints = () => ({
    authorizationURL: `${uaa.url}/oauth/authorize`,
    tokenURL: `${uaa.url}/oauth/token`,
    callbackURL: `${app}/callback`,
  });
  async function userThrough(strategy: never) {
    const login = new Passport().use('uaa', strategy).authenticate('uaa', { session: false });
    const sessions = session({ secret: 's', resave: false, saveUninitialized: false });
    await listen(
      express().use(sessions, login, ({ user }, response) => response.json(user)),
      port,
    );
    const browser = new UserAgent();
    return (await throughLogin(browser, (await browser.call(app)).headers.location)).body;
  }

  it('signs in with passport-openidconnect', async () => {
    const options = {
      issuer: uaa.url,
      ...endpoints(),
      userInfoURL: `${uaa.url}/userinfo`,
      clientID: 'blog',
      clientSecret: await addAsInRecipe('blog'),
      scope: 'profile',
      nonce: true,
    };
    expect(
      await userThrough(
        new OpenIDConnectStrategy(options, (_issuer, profile, done) => done(null, profile)) as never,
      ),
    ).toMatchObject({ username: 'alice' });
  });

  it.each([{}, { pkce: true }])('signs in with passport-oauth2 and %j', async (more) => {
    const options = {
      ...endpoints(),
      clientID: 'forum',
      clientSecret: await addAsInRecipe('forum'),
      state: true,
      ...more,
    };
    const { token } = await userThrough(
      new OAuth2Strategy(options, (token, _refresh, _profile, done) => done(null, { token })) as never,
    );
    expect((await uaa.check(token)).body).toMatchObject({ user_name: 'alice', oauth_profile: 'strict' });
  });
});

it('express-oauth2-jwt-bearer takes a token of its audience', async () => {
  const bearer = await uaa.clientToken(`reports:${await addAsInRecipe('reports')}`);
  const guards = [auth({ issuerBaseURL: uaa.url, audience: 'https://api.example' }), requiredScopes('read')];
  await listen(
    express().use(guards, (request, response) => response.send(request.auth.payload.sub)),
    port,
  );
  expect((await call(app, { bearer })).text).toBe('reports');
});

describeWith('apache', 'chromium')('Apache with mod_auth_openidc', () => {
  const open = useChromium();

  it('signs in', async () => {
    const [secret, folder] = [await addAsInRecipe('wiki'), temporaryFolder()];
    // Started by root, Apache serves as another user.
    chmodSync(folder, 0o755);
    writeFileSync(join(folder, 'page.html'), 'the wiki');
    const recipe = /```apache\n([^]*?)```/
      .exec(RECIPES)![1]
      .replace('https://login.example/uaa', uaa.url)
      .replace('https://wiki.example', app)
      .replace('SECRET', secret);
    const modules = ['mpm_prefork', 'authn_core', 'authz_core', 'authz_user', 'auth_openidc', 'headers'];
    const config = `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
      ServerName 127.0.0.1\nListen 127.0.0.1:${port}\nUser #65534\nGroup #65534\nPidFile ${folder}/pid\nErrorLog ${folder}/log\nDocumentRoot ${folder}
      Header always set X-User "expr=%{REMOTE_USER}"\n${recipe}`;
    await ownServer(
      tools.apache!,
      ['-X', '-d', folder, '-f', temporaryFile('httpd.conf', config)],
      port,
    ).start();
    const { page } = await open();
    await page.goto(`${app}/page.html`);
    const arrival = page.waitForResponse(`${app}/page.html`);
    await signIn(page, 'alice');
    await page.getByRole('button', { name: 'Allow' }).click();
    expect((await arrival).headers()['x-user']).toBe('alice');
    expect(await page.innerText('body')).toBe('the wiki');
  });
});

describeWith('kubectl', 'openssl')('kubectl', () => {
  it('gets a new ID token when it has no current one', async () => {
    await addAsInRecipe('kubectl');
    const asked = { scope: 'openid groups offline_access', redirect_uri: 'http://localhost:8000' };
    const { parameters, checks } = await codeRequest(asked);
    const back = await new UserAgent().complete(
      oidc.buildAuthorizationUrl(await discover(uaa, 'kubectl', oidc.None()), parameters).href,
      'alice',
    );
    const form = {
      grant_type: 'authorization_code',
      code: answerIn(back).code,
      redirect_uri: asked.redirect_uri,
      code_verifier: checks.pkceCodeVerifier,
    };
    const { refresh_token } = (await uaa.token(form, 'kubectl:')).body;

    const ca = privateCa();
    const { certText: cert, keyText: key } = ca.sign('cluster', 'IP:127.0.0.1');
    const cluster = createServer({ cert, key }, ({ headers }, response) =>
      response.end(headers.authorization),
    ).listen(port, '127.0.0.1');
    later(() => cluster.close().closeAllConnections());
    await once(cluster, 'listening');
    const KUBECONFIG = join(temporaryFolder(), 'config');
    const provider = {
      name: 'oidc',
      config: { 'idp-issuer-url': uaa.url, 'client-id': 'kubectl', 'refresh-token': refresh_token },
    };
    writeFileSync(
      KUBECONFIG,
      JSON.stringify({
        clusters: [
          { name: 'c', cluster: { server: `https://127.0.0.1:${port}`, 'certificate-authority': ca.cert } },
        ],
        users: [{ name: 'alice', user: { 'auth-provider': provider } }],
        contexts: [{ name: 'c', context: { cluster: 'c', user: 'alice' } }],
        'current-context': 'c',
      }),
    );
    const { stdout, stderr } = await startProcess(tools.kubectl!, ['get', '--raw', '/'], {
      env: { KUBECONFIG },
    }).finished;
    expect(stderr).toBe('');
    expect(decodeJwt(stdout.replace('Bearer ', ''))).toMatchObject({
      aud: 'kubectl',
      preferred_username: 'alice',
      groups: [],
    });
  });
});
