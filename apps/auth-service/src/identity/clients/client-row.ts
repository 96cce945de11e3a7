import { textOf } from '../../infra/database/sql/catalog.js';
import { conflict } from '../../infra/http/refusals.js';
import { sha256 } from '../../infra/secrets/digest.js';
import type { ClientRow } from './client-columns.js';
import { CLIENT_FIELDS, type FieldName } from './client-fields.js';
import type { Client } from './client.js';
import type { Information } from './field-types.js';

/** `previous_secret` in `additional_information`. */
export interface StoredPreviousSecret {
  readonly secret: string;
  readonly expires_at: number;
  /** A digest of the secret that replaced it, so that changing that one in SQL ends this one too. */
  readonly successor: string;
}

/** Read in place of damaged JSON, so that the client's earlier tokens meet every protection that it may have had. */
const EVERY_PROTECTION: Information = Object.fromEntries(
  CLIENT_FIELDS.flatMap(({ member, whenDamaged }) =>
    member && whenDamaged !== undefined ? [[member, whenDamaged]] : [],
  ),
);

/** `profile` is an everyday word, so only its value `strict` counts. */
const NAMES_OF_PROTECTIONS = [
  'strict',
  ...Object.keys(EVERY_PROTECTION).filter((name) => name !== 'profile'),
];

/** V8 makes an object slow when many keys are added to it in a loop, so each client starts as a copy of this. */
const UNREAD_CLIENT = Object.fromEntries(
  [
    'clientId',
    'secret',
    'previousSecret',
    'isStored',
    'unreadableInformation',
    'isDamaged',
    ...CLIENT_FIELDS.map(({ name }) => name),
  ].map((key) => [key, undefined]),
);

export function blankClientRow(clientId: string, secret: string | null): ClientRow {
  return {
    client_id: clientId,
    resource_ids: null,
    client_secret: secret,
    scope: null,
    authorized_grant_types: null,
    web_server_redirect_uri: null,
    authorities: null,
    access_token_validity: null,
    refresh_token_validity: null,
    additional_information: null,
    autoapprove: null,
  };
}

/** A row of `SELECT *` has its keys in whatever case, and its values in whatever types, the table was made with. */
export function clientRowFrom(selected: object): ClientRow {
  const row: Record<string, unknown> = { ...blankClientRow('', null) };
  for (const [key, value] of Object.entries(selected)) {
    const column = key.toLowerCase();
    if (column in row && value !== null) row[column] = textOf(value);
  }
  return row as unknown as ClientRow;
}

export function clientFromRow(row: ClientRow): Client {
  const readable = additionalInformation(row);
  const unreadable = readable ? undefined : (row.additional_information ?? '');
  const isDamaged = unreadable !== undefined && !isPlainNote(unreadable);
  const information = isDamaged ? EVERY_PROTECTION : (readable ?? {});
  const client: Record<string, unknown> = {
    ...UNREAD_CLIENT,
    clientId: row.client_id,
    secret: row.client_secret ?? undefined,
    previousSecret: previousSecretIn(information.previous_secret, row),
    isStored: true,
    unreadableInformation: unreadable,
    isDamaged,
  };
  for (const { name, type, column, member } of CLIENT_FIELDS)
    client[name] = type.read(column ? row[column] : information[member], information);
  return client as unknown as Client;
}

/** The row with the given fields changed. The values are as the API takes them. */
export function withChanges(
  row: ClientRow,
  changes: Readonly<Partial<Record<FieldName, unknown>>>,
): ClientRow {
  const columns: Record<string, unknown> = {};
  const members: Record<string, unknown> = {};
  for (const { name, type, column, member } of CLIENT_FIELDS) {
    if (changes[name] === undefined) continue;
    const value = type.write ? type.write(changes[name]) : changes[name];
    if (column) columns[column] = Array.isArray(value) ? value.join(',') || null : value;
    else members[member] = value;
  }
  return withInformation({ ...row, ...columns }, members);
}

/** Null removes a member. Members that are not given stay, because the operator's application may own them. */
export function withInformation(row: ClientRow, members: Information): ClientRow {
  if (Object.keys(members).length === 0) return row;
  const information = additionalInformation(row);
  if (!information)
    throw conflict(
      "This client's additional_information is not a JSON object, and would be lost; correct it first, in the console or in SQL",
    );
  for (const [member, value] of Object.entries(members)) information[member] = value ?? undefined;
  return { ...row, additional_information: JSON.stringify(information) };
}

/** Undefined when the column is not a JSON object. */
export function additionalInformation(row: ClientRow): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(row.additional_information?.trim() || '{}');
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? { ...value } : undefined;
  } catch {
    return undefined;
  }
}

/** Spring ignores what is not JSON. That is safe only for text that was never meant as settings. */
function isPlainNote(text: string): boolean {
  const words = text.toLowerCase().split(/\W+/);
  return !text.includes('{') && !NAMES_OF_PROTECTIONS.some((name) => words.includes(name));
}

function previousSecretIn(value: unknown, row: ClientRow): Client['previousSecret'] {
  const { secret, expires_at: expiresAt, successor } = (value ?? {}) as Record<string, unknown>;
  return typeof secret === 'string' &&
    typeof expiresAt === 'number' &&
    successor === sha256(row.client_secret ?? '')
    ? { secret, expiresAt }
    : undefined;
}
