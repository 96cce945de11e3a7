// A spreadsheet runs a cell that starts like a formula, and rewrites one that looks like a number, date or flag.
const NOT_KEPT_AS_TEXT = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]|^[\d.,][\d\s.,:/e%+-]*$|^(true|false)$/i;

/** Starts a cell whose value follows as JSON, and is neither trimmed, normalized nor split. */
export const EXACT = '{json}';
export const ROLE_SEPARATOR = /[\s,;|]/;
export const GROUP_SEPARATOR = /[,;|]/;

function needsApostrophe(text: string): boolean {
  return NOT_KEPT_AS_TEXT.test(text.replace(/^'+/, ''));
}

/** Whether an import reads it back as it is. It trims, composes accents, and gives all lines the same end. */
function isPlain(text: string): boolean {
  return (
    text === text.trim().normalize('NFC') && !/[\p{Cc}\p{Cs}\ufffd]/u.test(text) && !text.startsWith(EXACT)
  );
}

export function asJson(value: unknown): string {
  // The import would take this character as a sign of the wrong encoding.
  return JSON.stringify(value).replaceAll('\ufffd', '\\ufffd');
}

export function asExactCell(value: string | readonly string[]): string {
  return EXACT + asJson(value);
}

/** With a leading apostrophe where a spreadsheet needs one. */
export function asTextCell(text: string): string {
  if (!isPlain(text)) return asExactCell(text);
  return needsApostrophe(text) ? `'${text}` : text;
}

export function asListCell(names: readonly string[], between: string, separator: RegExp): string {
  const arePlain = names.every((name) => name !== '' && isPlain(name) && !separator.test(name));
  return arePlain ? asTextCell(names.join(between)) : asExactCell(names);
}

export function fromTextCell(cell: string): string {
  return cell.startsWith("'") && needsApostrophe(cell) ? cell.slice(1) : cell;
}
