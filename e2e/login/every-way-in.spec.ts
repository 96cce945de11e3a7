// Every way to a session or a token, for a user who has a second factor. A new route or grant fails here until it has a row.
import { call, describeWith } from '@nest-uaa/test-support';
import { TESTER } from '../support/admin.js';
import { addApp, atLocalhost, pathOf, signedInAs, SoftPasskey } from '../support/factors.js';
import { NEW_PASSWORD, startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { servedRoutes } from '../support/routes.js';
import { PASSWORD } from '../support/services.js';
import { startSlapd } from '../support/slapd.js';
import { answerIn, csrfIn, type Page, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const extension = { grants: { sms: (request) => request.issueFor(request.require('username')) } };

async function setUp(env = {}) {
  const provider = await mockProvider();
  const site = await startWithMail(
    'sqlite',
    { ...provider.env(), UAA_EMAIL_CODE: 'true', ...env },
    { extension },
  );
  const authorized_grant_types = `authorization_code,implicit,refresh_token,password,sms,${DEVICE},${EXCHANGE}`;
  return {
    ...site,
    provider,
    client: await webClient(site.uaa, { authorized_grant_types, autoapprove: 'true' }),
  };
}

type Site = Awaited<ReturnType<typeof setUp>>;
/** `browser` has signed in with the password alone, before there was a factor. `owner` adds the factor. */
type Scene = Site & { name: string; browser: UserAgent; owner: UserAgent };
/** Tries to get in, with the code if there is one. True when that gave a session or a token. */
type Attempt = (code?: string) => Promise<boolean>;

interface Way {
  /** The routes and grant types that it answers for. */
  covers: string[];
  /** Runs before the user has a factor. */
  prepare(scene: Scene): Attempt | Promise<Attempt>;
  /** It has no place for a code, so it stays shut. */
  isShut?: boolean;
}

const hasSession = async ({ uaa }: Site, browser: UserAgent) =>
  (await browser.call(`${uaa.url}/account`)).status === 200;

/** Signs in where a page asks for that, and gives the code where there is one. */
async function through({ name }: Scene, browser: UserAgent, first: Page, code?: string, password = PASSWORD) {
  const page = pathOf(first) === '/login' ? await browser.signIn(first, name, password) : first;
  return pathOf(page) === '/second-factor' ? browser.submit(page, { code: code ?? '' }) : page;
}

/** A first step in a new browser. */
const byPage =
  (scene: Scene, first: (browser: UserAgent) => Promise<Page>): Attempt =>
  async (code) => {
    const browser = new UserAgent();
    const page = await first(browser);
    expect(pathOf(page)).toBe('/second-factor');
    await through(scene, browser, page, code);
    return hasSession(scene, browser);
  };

const byGrant =
  ({ uaa, client }: Site, form: Record<string, string>): Attempt =>
  async (otp = '') =>
    'access_token' in (await uaa.token({ ...form, otp }, client.basic)).body;

const byOldSession = (path: string) => (scene: Scene) => async (code?: string) => {
  const page = await through(scene, scene.browser, await scene.browser.visit(scene.uaa.url + path), code);
  return page.status === 200 && pathOf(page) === path;
};

const byAuthorization = (parameters: Record<string, string>) => (scene: Scene) => async (code?: string) => {
  const page = await through(
    scene,
    scene.browser,
    await scene.browser.visit(scene.client.url(parameters)),
    code,
  );
  return /[?#](code|access_token)=/.test(page.headers.location ?? '');
};

const WAYS: Record<string, Way> = {
  'the login page': {
    covers: ['GET /login', 'POST /login', 'GET /second-factor', 'POST /second-factor'],
    prepare: (scene) =>
      byPage(scene, async (browser) => (await signedInAs(scene.uaa.url, scene.name, browser)).page),
  },
  'the password grant': {
    covers: ['password'],
    prepare: (scene) => byGrant(scene, { grant_type: 'password', username: scene.name, password: PASSWORD }),
  },
  "an extension's grant": {
    covers: ['sms'],
    prepare: (scene) => byGrant(scene, { grant_type: 'sms', username: scene.name }),
  },
  'an earlier refresh token': {
    covers: ['refresh_token'],
    isShut: true,
    async prepare(scene) {
      const { refresh_token } = await scene.client.tokens(scene.name, { scope: 'read offline_access' });
      return byGrant(scene, { grant_type: 'refresh_token', refresh_token });
    },
  },
  'the exchange of an earlier token': {
    covers: [EXCHANGE],
    isShut: true,
    async prepare(scene) {
      const { access_token: subject_token } = await scene.client.tokens(scene.name);
      const subject_token_type = 'urn:ietf:params:oauth:token-type:access_token';
      const attempt = byGrant(scene, {
        grant_type: EXCHANGE,
        subject_token,
        subject_token_type,
        audience: 'service-hi',
      });
      expect(await attempt()).toBe(true);
      return attempt;
    },
  },
  'an earlier code': {
    covers: ['authorization_code'],
    isShut: true,
    async prepare({ client, name }) {
      const code = await client.code(name);
      return async () => (await client.exchange(code)).status === 200;
    },
  },
  'the code flow': { covers: ['GET /oauth/authorize'], prepare: byAuthorization({}) },
  'the implicit flow': { covers: ['implicit'], prepare: byAuthorization({ response_type: 'token' }) },
  'prompt=none': {
    covers: [],
    isShut: true,
    prepare:
      ({ browser, client }) =>
      async () =>
        answerIn(await browser.visit(client.url({ prompt: 'none' }))).error !== 'login_required',
  },
  'a consent page that was left open': {
    covers: ['GET /oauth/confirm_access', 'POST /oauth/authorize'],
    isShut: true,
    async prepare({ browser, client }) {
      const page = await browser.visit(client.url().replace('authorize', 'confirm_access'));
      return async () => (await browser.approve(page)).status !== 403;
    },
  },
  'the device flow': {
    covers: [DEVICE, 'GET /device', 'POST /device'],
    prepare: (scene) => async (code) => {
      const { uaa, client, browser } = scene;
      const { body } = await call(`${uaa.url}/oauth/device_authorization`, { basic: client.basic, form: {} });
      const page = await through(scene, browser, await browser.visit(body.verification_uri), code);
      if (pathOf(page) === '/device')
        await browser.approve(await browser.submit(page, { user_code: body.user_code }));
      return byGrant(scene, { grant_type: DEVICE, device_code: body.device_code })();
    },
  },
  'the account page': { covers: ['GET /', '* /account'], prepare: byOldSession('/account') },
  'the console': { covers: ['* /console'], prepare: byOldSession('/console') },
  'adding an app of their own': {
    covers: ['GET /account/totp', 'POST /account/totp'],
    prepare: (scene) => async (code) => {
      await signedInAs(scene.uaa.url, scene.name, scene.browser);
      return byOldSession('/account/totp')(scene)(code);
    },
  },
  'adding a passkey of their own': {
    covers: ['GET /account/passkey', 'POST /account/passkey', 'POST /account/passkey/options'],
    isShut: true,
    async prepare({ uaa, name }) {
      const { browser, url } = atLocalhost(uaa);
      await signedInAs(url, name, browser);
      const answer = await new SoftPasskey().answer(browser, await browser.visit(`${url}/account/passkey`));
      return async () => (await signedInAs(url, name, browser), pathOf(await answer.send()) !== '/login');
    },
  },
  'a passkey without its PIN': {
    covers: ['POST /passkey'],
    isShut: true,
    async prepare({ uaa, name, admin }) {
      const [{ browser, url }, key] = [atLocalhost(uaa), new SoftPasskey()];
      return async () => {
        await admin.factors.reset(TESTER, name);
        await signedInAs(url, name, browser);
        await key.use(browser, await browser.visit(`${url}/account/passkey`));
        const thief = atLocalhost(uaa).browser;
        return (
          (await key.use(thief, await thief.visit(`${url}/login`), { isVerified: false })).status !== 400
        );
      };
    },
  },
  'recovery by mail': {
    covers: ['POST /set-password'],
    prepare: (scene) =>
      byPage(scene, async (browser) => {
        await scene.post('/forgot-password', { email: `${scene.name}@example.com` });
        return scene.post(await linkTo(scene), { password: NEW_PASSWORD }, browser);
      }),
  },
  'a mailed code': {
    covers: ['GET /login/email', 'POST /login/email'],
    prepare: (scene) =>
      byPage(scene, async (browser) => {
        const email = `${scene.name}@example.com`;
        const page = await scene.post('/login/email', { email }, browser);
        for (;;) {
          const code = /\b\d{8}\b/.exec((await scene.mail.next(email)).text)?.[0];
          if (code) return browser.submit(page, { code });
        }
      }),
  },
  'an invitation': {
    covers: [],
    prepare: (scene) =>
      byPage(scene, async (browser) => {
        await scene.admin.users.invite(TESTER, scene.name);
        return scene.post(await linkTo(scene), { password: NEW_PASSWORD }, browser);
      }),
  },
  'a password that must be changed': {
    covers: [],
    prepare: (scene) => async (code) => {
      await scene.admin.users.requirePasswordChange(TESTER, scene.name);
      const { browser, page } = await signedInAs(scene.uaa.url, scene.name);
      const next = await through(scene, browser, page, code);
      if (next.text.includes('new-password')) await browser.submit(next, { password: NEW_PASSWORD });
      return hasSession(scene, browser);
    },
  },
  'the link that verifies an address': {
    covers: ['POST /verify-email'],
    prepare: (scene) =>
      byPage(scene, async (browser) => {
        const [{ owner, uaa, mail, post }, email] = [
          scene,
          `${Math.random().toString(36).slice(2)}@example.com`,
        ];
        await owner.submit(await owner.visit(`${uaa.url}/account`), { action: 'email', email });
        return post((await mail.next(email)).link, { password: PASSWORD }, browser);
      }),
  },
  'signing up with their name': {
    covers: ['POST /sign-up'],
    isShut: true,
    prepare: (scene) => async () => {
      const [browser, email] = [new UserAgent(), `${scene.name}@example.com`];
      await scene.post('/sign-up', { username: scene.name, email, password: PASSWORD }, browser);
      return hasSession(scene, browser);
    },
  },
  'a provider, even one that claims a second factor': {
    covers: ['GET /login/:id/callback'],
    async prepare(scene) {
      const { provider, owner, uaa, name } = scene;
      provider.state.claims = { sub: name, amr: ['mfa'] };
      const account = await owner.visit(`${uaa.url}/account`);
      const form = { _csrf: csrfIn(account.text), action: 'link', target: 'acme' };
      await provider.comeBack(owner, await owner.visit(account.url, { form }));
      return byPage(scene, (browser) => provider.signIn(browser, uaa.url));
    },
  },
};

/** These start no session and give no token of a user. The token endpoint is covered by its grant types. */
const NO_WAY_IN = [
  /^\w+ \/oauth\/(token|token_key|check_token|introspect|revoke|error|device_authorization|par|register|changes(\/\w+)?)$/,
  /^GET \/(\.well-known|actuator|assets)\//,
  /^\w+ \/admin\//,
  /^(GET|POST) \/(users|users\/current|userinfo|logout|forgot-password|demo-mail|openapi\.json)$/,
  /^GET \/(sign-up|set-password|verify-email|login\/:id)$/,
  /^POST \/(passkey|second-factor)\/options$/,
  'client_credentials',
];

async function linkTo({ mail, name }: Scene) {
  for (;;) {
    const { link } = await mail.next(`${name}@example.com`);
    if (link?.includes('token=')) return link;
  }
}

async function expectShutWithoutCode(site: Site, name: string, { prepare, isShut = false }: Way) {
  const [{ browser }, { browser: owner }] = [
    await signedInAs(site.uaa.url, name),
    await signedInAs(site.uaa.url, name),
  ];
  const attempt = await prepare({ ...site, name, browser, owner });
  const app = await addApp(site.uaa, owner);
  expect(await attempt()).toBe(false);
  expect(await attempt(app.wrong())).toBe(false);
  expect(await attempt(app.next())).toBe(!isShut);
}

describe('a second factor', () => {
  let site: Site;
  let count = 0;
  beforeAll(async () => (site = await setUp()));

  it.each(Object.keys(WAYS))('holds for %s', async (way) => {
    const name = `person${++count}`;
    await site.addUser(name);
    await site.admin.users.grantRole(TESTER, name, 'ROLE_UAA_ADMIN');
    await expectShutWithoutCode(site, name, WAYS[way]);
  });

  it('has a row for every route and grant type', async () => {
    const { grant_types_supported } = (await call(`${site.uaa.url}/.well-known/openid-configuration`)).body;
    const served = [...servedRoutes(site.uaa), ...grant_types_supported].map((each) =>
      each.replace(/^\w+ (\/account$|\/console).*/, '* $1').replace(/ $/, ' /'),
    );
    const covered = Object.values(WAYS).flatMap(({ covers }) => covers);
    const isHarmless = (each: string) =>
      NO_WAY_IN.some((rule) => (typeof rule === 'string' ? rule === each : rule.test(each)));
    expect([...new Set(served)].filter((each) => !isHarmless(each)).sort()).toEqual(covered.sort());
  });
});

describeWith('slapd')('a second factor of someone in the directory', () => {
  it.each(['the login page', 'the password grant'])('holds for %s', async (way) => {
    const slapd = await startSlapd();
    slapd.addPerson('ann');
    await expectShutWithoutCode(await setUp(slapd.env), 'ann', WAYS[way]);
  });
});
