import { consoleRoute } from '../../admin/console/console-views.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import type { Cell } from '../../login/pages/table.js';

export function groupLink(urls: PublicUrls, name: string): Cell {
  return { text: name, href: urls.link(consoleRoute('/group', { name })) };
}
