import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

// From the project's folder, so that it is the same for the sources and for what is built from them.
const PROJECT = fileURLToPath(new URL('../../..', import.meta.url));
const FEATURES = join(PROJECT, 'src/features');

/** The core's `pages/` and each feature's. Each may have templates, `assets/`, `mail/` and `messages/`. */
export const OWN_PAGE_FOLDERS: readonly string[] = [
  join(PROJECT, 'pages'),
  ...readdirSync(FEATURES)
    .map((feature) => join(FEATURES, feature, 'pages'))
    .filter(existsSync),
];
