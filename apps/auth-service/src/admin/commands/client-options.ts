import { readTextFile, splitCommas } from '@nest-uaa/platform';
import { type Command, Option } from 'commander';
import { CLIENT_FIELDS, type FieldName } from '../../identity/clients/client-fields.js';
import { grantNote } from '../services/grant-names.js';
import { noteNames } from './notes.js';
import { wholeNumber } from './output.js';

export const parseSeconds = wholeNumber(-1, 2_147_483_647);

/** Most apps need only these, so the help shows them first. */
const LEADING: readonly FieldName[] = [
  'name',
  'profile',
  'grantTypes',
  'scopes',
  'redirectUris',
  'postLogoutRedirectUris',
  'allowedOrigins',
];

/** Adds an option for each of a client's fields. Commander gives its value the field's name again. */
export function withFieldOptions(command: Command): Command {
  const fields = CLIENT_FIELDS.toSorted(
    (a, b) => Number(LEADING.includes(b.name)) - Number(LEADING.includes(a.name)),
  );
  for (const option of fields.flatMap(optionsFor)) command.addOption(option);
  return command.hook('postAction', (done) =>
    noteNames(grantNote, done.opts<{ grantTypes?: string[] }>().grantTypes),
  );
}

/** An empty address removes the one that is set. */
export function withoutBlanks(options: object): object {
  const isAddress = (key: string): boolean =>
    CLIENT_FIELDS.some(({ name, type }) => name === key && type.kind === 'address');
  return Object.fromEntries(
    Object.entries(options).map(([key, value]) => [key, value === '' && isAddress(key) ? null : value]),
  );
}

function optionsFor({ name, type, help, helpForNo }: (typeof CLIENT_FIELDS)[number]): Option[] {
  const long = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  const taking = (argument: string): Option => new Option(`--${long} <${argument}>`, help);
  switch (type.kind) {
    case 'flag':
      return [new Option(`--${long}`, help), new Option(`--no-${long}`, helpForNo)];
    case 'text':
      return [taking('text')];
    case 'address':
      return [taking('uri')];
    case 'choice':
      return [taking(long.replace(/.*-/, '')).choices(type.choices ?? [])];
    case 'seconds':
      return [taking('seconds').argParser(parseSeconds)];
    case 'list':
      return [taking('list').argParser(addItems)];
    case 'keys':
      return [
        taking('files').argParser((paths) =>
          splitCommas(paths).map((path) => readTextFile(path, `--${long}`)),
        ),
      ];
  }
}

function addItems(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(/[\s,]+/).filter(Boolean)];
}
