import { describeWith, temporaryFolder } from '@nest-uaa/test-support';
import { checkEveryTransport } from '../support/transports/every-transport.js';
import { checkHttp } from '../support/transports/http-checks.js';
import { type Stage, startStage } from '../support/transports/stage.js';
import { INSTALL_LIMIT_MS } from '../support/shell.js';
import { buildStockApp, packLibraries, type StockApp } from '../support/stock-app.js';

const KINDS = [
  [10, 'cjs'],
  [11, 'cjs'],
  [12, 'cjs'],
  [12, 'esm'],
] as const;

describeWith('installs')('a stock app from "nest new"', () => {
  let workshop: string;
  beforeAll(() => packLibraries((workshop = temporaryFolder())), INSTALL_LIMIT_MS);

  describe.each(KINDS)('on Nest %s as %s', (nest, type) => {
    let app: StockApp;
    beforeAll(async () => {
      app = await buildStockApp(workshop, nest, type);
    }, INSTALL_LIMIT_MS);

    it(
      'passes a test of the libraries in its own test runner',
      async () => {
        expect(await app.run('NO_COLOR=1 npm test 2>&1')).toMatch(/Tests:? +3 passed/);
      },
      INSTALL_LIMIT_MS,
    );

    // The ESM copy meets every transport in the workspace's own suite.
    if (type === 'cjs') return checkEveryTransport(() => app);
    let stage: Stage;
    beforeAll(async () => {
      stage = await startStage(app, {});
    });
    checkHttp(() => stage);
  });
});
