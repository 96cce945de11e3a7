import { availableParallelism } from 'node:os';
import { swcOptions } from './tools/swc-options.js';

/** Jest's ESM mode fails on Node 20, so these are compiled to CommonJS, as our own sources are. */
const ESM_ONLY =
  `@auth @exodus @fastify/middie @formatjs @nestjs @nodable cookie content-disposition dpop file-type intl-messageformat jose
  nanoid oauth4webapi openid-client p-limit path-to-regexp preact yocto-queue`.split(/\s+/);

export default {
  roots: ['apps', 'libs', 'e2e', 'test-support', 'tools'],
  testMatch: ['**/*.spec.ts'],
  transform: { '\\.[jt]s$': ['@swc/jest', swcOptions('commonjs')] },
  transformIgnorePatterns: [`^(?!.*/node_modules/(${ESM_ONLY.join('|')})/).*/node_modules/`],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  testEnvironmentOptions: { customExportConditions: ['@nest-uaa/source', 'node'] },
  testSequencer: './test-support/sequencer.js',
  globalSetup: './test-support/set-up.js',
  reporters: ['./test-support/skip-reporter.js', 'default'],
  testTimeout: 60_000,
  // More than there are cores, because suites spend much of their time waiting for servers.
  maxWorkers: Math.min(8, availableParallelism() + 1),
  workerIdleMemoryLimit: '1500MB',
  // On a busy machine a worker needs more than the default half second to exit, which Jest would report as a leak.
  workerGracefulExitTimeout: 5000,
};
