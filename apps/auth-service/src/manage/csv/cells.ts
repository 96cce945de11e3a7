// A spreadsheet runs a cell that starts like a formula, and rewrites one that looks like a number, date or flag.
const NOT_KEPT_AS_TEXT = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]|^[\d.,][\d\s.,:/e%+-]*$|^(true|false)$/i;

function needsMark(text: string): boolean {
  return NOT_KEPT_AS_TEXT.test(text.replace(/^'+/, ''));
}

/** With a leading apostrophe where a spreadsheet needs one. */
export function asTextCell(text: string): string {
  return needsMark(text) ? `'${text}` : text;
}

export function fromTextCell(cell: string): string {
  return cell.startsWith("'") && needsMark(cell) ? cell.slice(1) : cell;
}
