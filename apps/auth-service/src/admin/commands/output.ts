import { printable } from '@nest-uaa/platform';
import Table from 'cli-table3';
import { type Command, InvalidArgumentError } from 'commander';
import type { Page, PageRequest } from '../../infra/database/sql/paging.js';

export interface OutputOptions {
  readonly json?: boolean;
}

export type ListOptions = OutputOptions & PageRequest;

const BORDERS =
  'top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid middle';
const PLAIN = {
  chars: Object.fromEntries(BORDERS.split(' ').map((name) => [name, ''])),
  style: { head: [], border: [], 'padding-left': 0, 'padding-right': 2 },
};

/** A subcommand that prints for people, or JSON for scripts. */
export function subcommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).option('--json', 'print JSON, for scripts');
}

export function paged(command: Command): Command {
  return command
    .option('--limit <count>', 'rows on a page', wholeNumber(1, 1000), 50)
    .option('--after <cursor>', 'continue after the page before');
}

export function wholeNumber(min: number, max: number): (value: string) => number {
  return (value) => {
    if (!/^-?\d+$/.test(value) || Number(value) < min || Number(value) > max)
      throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
    return Number(value);
  };
}

export function printResult({ json }: OutputOptions, result: object, ...sentences: string[]): void {
  console.log(json ? JSON.stringify(result, null, 2) : sentences.map(printable).join('\n'));
}

export function printRecord(options: OutputOptions, record: object): void {
  if (options.json) printResult(options, record);
  else printTable(Object.entries(record));
}

export function printPage<Item>(
  options: OutputOptions,
  page: Page<Item>,
  columns: readonly (keyof Item & string)[],
): void {
  if (options.json || page.items.length === 0) {
    printResult(options, page, 'None.');
    return;
  }
  const headings = columns.map((column) => column.replace(/[A-Z]/g, ' $&').toUpperCase());
  printTable([headings, ...page.items.map((item) => columns.map((column) => item[column]))]);
  if (page.next !== null)
    console.error(`There are more: add --after ${printable(JSON.stringify(page.next))}`);
}

function printTable(rows: readonly unknown[][]): void {
  const table = new Table(PLAIN);
  table.push(...rows.map((row) => row.map(cellText)));
  console.log(table.toString().replace(/ +$/gm, ''));
}

function cellText(value: unknown): string {
  const items = [value ?? []].flat().map((item) => (typeof item === 'string' ? item : JSON.stringify(item)));
  return printable(items.join(' ')) || '-';
}
