import { integer, text } from '@nest-uaa/platform';
import { OWN_PAGE_FOLDERS } from '../../infra/messages/page-folders.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

export const YEAR_SECONDS = 365 * 86_400;

export class SessionSettings extends defineSettings({
  sessionSeconds: {
    variable: 'UAA_SESSION_SECONDS',
    description: 'How long a user stays signed in',
    schema: integer(1, YEAR_SECONDS).default(43_200),
  },
}) {}

export class PageSettings extends defineSettings({
  siteName: {
    variable: 'UAA_SITE_NAME',
    description: 'The name shown on the pages',
    schema: text().default('nest-uaa'),
  },
  logo: {
    variable: 'UAA_LOGO',
    description: 'The logo on the pages, as an image file or URL',
    byDefault: 'built in',
    schema: text().optional(),
  },
  templates: {
    variable: 'UAA_TEMPLATES',
    description: 'A folder of [your own templates](browser-sign-in.md#your-own-look)',
    schema: text().optional(),
  },
}) {}

export const LOGIN_SETTINGS = [SessionSettings, PageSettings];

/** Ours, and then the operator's. */
export function templateFolders({ templates }: PageSettings): string[] {
  return templates === undefined ? [...OWN_PAGE_FOLDERS] : [...OWN_PAGE_FOLDERS, templates];
}
