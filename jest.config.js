import { availableParallelism } from 'node:os';
import { sharedBundle } from './test-support/shared-bundle.js';
import { swcOptions } from './tools/swc-options.js';

export default {
  roots: ['apps', 'libs', 'e2e', 'test-support', 'tools'],
  testMatch: ['**/*.spec.ts'],
  transform: { '\\.ts$|swc-options\\.js$': ['@swc/jest', swcOptions('commonjs')] },
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1', ...(await sharedBundle()) },
  testEnvironment: './test-support/environment.js',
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
