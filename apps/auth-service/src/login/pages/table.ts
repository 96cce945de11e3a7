import { ENGLISH, phrase, type Phrase } from '../../infra/messages/phrase.js';

export interface Cell {
  readonly text: Phrase | string;
  readonly href?: string | undefined;
  /** Shows it as a badge. */
  readonly tone?: 'good' | 'bad' | 'plain' | undefined;
  /** Shows it as a button, which posts this action and target to the page. */
  readonly button?: { readonly action: string; readonly target: string };
}

/** Each key is the column's heading: a message key, or English text in the console. */
export type Columns<Item> = Readonly<Record<string, (item: Item) => Cell | string | null>>;

/** The view that the `table` template takes. */
export function table<Item>(
  items: readonly Item[],
  columns: Columns<Item>,
  empty: Phrase | string,
  more?: string,
): object {
  const headings = Object.keys(columns).map((name) => (ENGLISH.has(name) ? phrase(name) : name));
  const rows = items.map((item) => ({
    cells: Object.values(columns).map((cellOf, index) => {
      const cell = cellOf(item) ?? '';
      // Every key is set, or Mustache would look for it in the page around the table.
      const shown = typeof cell === 'string' ? { text: cell } : cell;
      const isShort = String(shown.text).length <= 16;
      return { heading: headings[index], href: null, tone: null, button: null, isShort, ...shown };
    }),
  }));
  return { headings, rows, hasRows: rows.length > 0, empty, more: more ?? null };
}

export function shortTime(iso: string | null): string {
  return iso === null ? 'never' : iso.slice(0, 16).replace('T', ' ');
}

const BROWSERS = { Edg: 'Edge', OPR: 'Opera', Firefox: 'Firefox', Chrome: 'Chrome', Safari: 'Safari' };
const SYSTEMS = {
  Android: 'Android',
  iPhone: 'iPhone',
  iPad: 'iPad',
  Windows: 'Windows',
  Macintosh: 'macOS',
  Linux: 'Linux',
};

/** Names the browser and the system, which is enough for people to recognise their own sessions. */
export function browserName(userAgent: string): string {
  const names = [BROWSERS, SYSTEMS].flatMap(
    (known) => Object.entries(known).find(([token]) => userAgent.includes(token))?.[1] ?? [],
  );
  return names.join(', ') || userAgent.slice(0, 40) || 'Unknown';
}
