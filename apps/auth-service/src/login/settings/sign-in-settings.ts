import { integer, text } from '@nest-uaa/platform';
import { OWN_PAGE_FOLDERS } from '../../infra/messages/page-folders.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

export const YEAR_SECONDS = 365 * 86_400;

export class SessionSettings extends defineSettings({
  sessionSeconds: { variable: 'UAA_SESSION_SECONDS', schema: integer(1, YEAR_SECONDS).default(43_200) },
}) {}

export class PageSettings extends defineSettings({
  siteName: { variable: 'UAA_SITE_NAME', schema: text().default('nest-uaa') },
  logo: { variable: 'UAA_LOGO', schema: text().optional() },
  templates: { variable: 'UAA_TEMPLATES', schema: text().optional() },
}) {}

export const LOGIN_SETTINGS = [SessionSettings, PageSettings];

/** Ours, and then the operator's. */
export function templateFolders({ templates }: PageSettings): string[] {
  return templates === undefined ? [...OWN_PAGE_FOLDERS] : [...OWN_PAGE_FOLDERS, templates];
}
