import { later, tools } from '@nest-uaa/test-support';
import axe from 'axe-core';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { PASSWORD } from './services.js';

/** One Chromium for the suite, and a new profile for each caller. */
export function useChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: tools.chromium,
      args: ['--disable-gpu', '--disable-quic'],
    });
    later(() => browser.close());
  });
  return async (options: BrowserContextOptions = {}) => {
    const context = await browser.newContext(options);
    later(() => context.close());
    context.setDefaultTimeout(20_000);
    const complaints: string[] = [];
    context.on(
      'console',
      (message) => void (/Content.Security.Policy/.test(message.text()) && complaints.push(message.text())),
    );
    context.on('weberror', (error) => complaints.push(String(error.error())));
    // oidc-provider's sample pages link to a font on the internet.
    await context.route(
      ({ hostname }) => !['127.0.0.1', 'localhost'].includes(hostname),
      (route) => route.abort(),
    );
    const page = await context.newPage();
    async function signInAtOtherIssuer(name: string) {
      await page.fill('[name=login]', name);
      await page.fill('[name=password]', 'any');
      for (const button of ['Sign-in', 'Continue']) await page.getByRole('button', { name: button }).click();
    }
    return { context, page, complaints, signInAtOtherIssuer };
  };
}

export async function signIn(page: Page, username: string, password = PASSWORD) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

/** Light and dark, wide and narrow. The page is left as it was. */
async function savePictures(page: Page, path: string) {
  const size = page.viewportSize();
  const wasDark = await page.evaluate('matchMedia("(prefers-color-scheme: dark)").matches');
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    for (const width of [1100, 360]) {
      await page.setViewportSize({ width, height: 500 });
      await page.screenshot({ path: `${path}.${colorScheme}.${width}.png`, fullPage: true });
    }
  }
  await page.emulateMedia({ colorScheme: wasDark ? 'dark' : 'light' });
  await page.setViewportSize(size);
}

/** No finding from axe, and no sideways scrolling. With TEST_SCREENSHOTS set to a folder, it also saves pictures. */
export async function expectUsable(page: Page, name: string) {
  await page.waitForLoadState();
  if (process.env.TEST_SCREENSHOTS) await savePictures(page, `${process.env.TEST_SCREENSHOTS}/${name}`);
  await page.evaluate(axe.source);
  const { violations } = (await page.evaluate('axe.run({ preload: false })')) as axe.AxeResults;
  expect(violations.map(({ id, nodes }) => `${name}: ${id} at ${nodes[0].html}`)).toEqual([]);
  expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true);
}
