import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { layersRule } from './tools/layers-rule.js';

// Only specs can import type:test: it is never built, so tsc refuses it in source.
const BASE = ['type:protocol', 'type:test'];
const LIBS = [...BASE, 'type:lib', 'type:platform'];
const DATABASE_PACKAGES = ['typeorm', 'mysql2', 'pg', 'libsql'];

const LAYERS = ['infra', 'identity', 'tokens', 'login', 'oauth', 'admin', 'features'];

const depConstraints = [
  {
    sourceTag: 'type:protocol',
    onlyDependOnLibsWithTags: [],
    allowedExternalImports: ['fast-check', 'lossless-json'],
  },
  { sourceTag: 'type:browser', onlyDependOnLibsWithTags: [], allowedExternalImports: ['dpop', 'idb-keyval'] },
  { sourceTag: 'type:lib', onlyDependOnLibsWithTags: [...BASE, 'type:lib'] },
  { sourceTag: 'type:platform', onlyDependOnLibsWithTags: BASE },
  { sourceTag: 'type:test', onlyDependOnLibsWithTags: ['type:protocol'] },
  { sourceTag: 'type:service', onlyDependOnLibsWithTags: LIBS },
  { sourceTag: 'type:cli', onlyDependOnLibsWithTags: [...LIBS, 'type:service'] },
  { sourceTag: 'type:e2e', onlyDependOnLibsWithTags: ['*'] },
  { sourceTag: 'database:none', bannedExternalImports: DATABASE_PACKAGES },
];

export default defineConfig(
  { ignores: ['**/dist/', 'libs/*/lib/', '.nx/', 'coverage/', 'data/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    plugins: { '@nx': nx },
    rules: {
      '@nx/enforce-module-boundaries': [
        'error',
        { depConstraints, allow: ['../../../tools/swc-options.js'] },
      ],
      eqeqeq: 'error',
    },
  },
  {
    files: ['{apps,libs}/*/src/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      // Nest declares its option bags as classes.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['apps/auth-service/src/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    plugins: { local: { rules: { layers: layersRule } } },
    rules: {
      'local/layers': ['error', { root: `${import.meta.dirname}/apps/auth-service/src`, layers: LAYERS }],
    },
  },
  {
    files: ['apps/auth-service/src/**/*.ts'],
    ignores: ['**/*.spec.ts', 'apps/auth-service/src/infra/**'],
    rules: {
      'no-restricted-imports': ['error', 'mysql2', 'mysql2/promise', 'pg', 'libsql'],
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'Literal[value=/^(mysql|postgres|sqlite)$/], MemberExpression[property.name="name"]:matches([object.name="dialect"], [object.property.name="dialect"])',
          message: 'Only infra/ knows which database it is. Ask Dialect or Catalog for what differs.',
        },
      ],
    },
  },
  // The build and test tooling runs before anything is built, so it imports its own files by path.
  {
    files: ['*.config.js', '{.ci,bin,scripts,tools,test-support}/*.js'],
    rules: { '@nx/enforce-module-boundaries': 'off' },
  },
  { files: ['**/pages/assets/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.spec.ts', 'e2e/**/*.ts', 'test-support/**/*.ts'],
    extends: [typescript.configs.recommended],
    languageOptions: { globals: globals.jest },
  },
);
