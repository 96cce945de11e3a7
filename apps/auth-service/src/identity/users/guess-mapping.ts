// Guesses `UAA_USER_TABLES` from the names of tables and columns. The guess is only shown to the operator, never used.
import type { Column } from '../../infra/database/sql/catalog.js';
import type { Sql } from '../../infra/database/sql/sql.js';

export type Mapping = Readonly<Record<string, string>>;

/** For each part, the likeliest names first. */
const NAMES = {
  password: [
    /^password$/,
    /^(\w*_)?(pass(word|wd)?|pwd)(_?hash)?$/,
    /password$/,
    /^(?!.*(_at|time|date)$).*(passw|pwd)/,
  ],
  username: [/^user_?name$/, /^(login|account)(_?name|_?id)?$/, /^(name|e?mail|mobile|phone)$/, /name$|mail/],
  userId: [/^id$/, /^(user|account|member)_?id$|^uid$/, /id$/],
  enabled: [/^enabled$/, /^(is_?)?(enabled?|activ(e|ated))$/],
  linkToUser: [/^(users?|accounts?|members?)_?id$|^uid$/, /(user|account|member)s?_?id$/, /^user_?name$/],
  linkToRole: [/(roles?|authority|authorities)_?id$|^rid$/, /^(role|authority)(_?name)?$/],
  roleId: [/^id$/, /^(role|authority)_?id$|^rid$/],
  roleName: [/^(role_?)?(code|key)$|^authority$/, /^(role_?|authority_?)?name$|^role$/],
};

type Table = readonly Column[];

/** Returns the names that differ from the usual ones, or undefined if no table seems to contain users. */
export async function guessMapping(db: Sql, ignored: readonly string[] = []): Promise<Mapping | undefined> {
  const tables: Table[] = [];
  for (const name of await db.catalog.tables())
    if (!/^(uaa|oauth|sqlite)_/i.test(name) && !ignored.includes(name))
      tables.push(await db.catalog.columnsOf(name));
  const user = best(tables, ['password', 'username'], [/^user$/, /(user|account|member)s?$/, /./]);
  if (!user) return undefined;
  const others = tables.filter((table) => table !== user);
  const link = best(others, ['linkToUser', 'linkToRole'], [/^user_role$/, /role|authorit/, /./]);
  const roleOfLink = link && columnOf(link, 'linkToRole');
  const isInline = roleOfLink !== undefined && !/id$/i.test(roleOfLink);
  const roles = others.filter((table) => table !== link);
  const role = isInline
    ? link
    : best(roles, ['roleId', 'roleName'], [/^role$/, /(roles?|authority|authorities)$/]);
  const userOfLink = link && columnOf(link, 'linkToUser');
  const username = columnOf(user, 'username');
  const guessed = {
    user: nameOf(user),
    'user.id': /name$/i.test(userOfLink ?? '') ? username : (columnOf(user, 'userId') ?? username),
    'user.username': username,
    'user.password': columnOf(user, 'password'),
    'user.enabled': columnOf(user, 'enabled'),
    role: role && nameOf(role),
    'role.id': isInline ? roleOfLink : role && columnOf(role, 'roleId'),
    'role.name': isInline ? roleOfLink : role && columnOf(role, 'roleName'),
    user_role: link && nameOf(link),
    'user_role.user_id': userOfLink,
    'user_role.role_id': roleOfLink,
  };
  return Object.fromEntries(
    Object.entries(guessed).flatMap(([part, name]) =>
      name === undefined || name === part.replace(/.*\./, '') ? [] : [[part, name]],
    ),
  );
}

export async function adviceOnMapping(db: Sql): Promise<string> {
  const likely = mappingAsText((await guessMapping(db)) ?? {});
  return `Give your own names in UAA_USER_TABLES${likely && `, probably '${likely}'`}`;
}

export function mappingAsText(mapping: Mapping): string {
  return Object.entries(mapping)
    .map(([part, name]) => `${part}=${name}`)
    .join(',');
}

function best(
  tables: readonly Table[],
  parts: readonly (keyof typeof NAMES)[],
  names: readonly RegExp[],
): Table | undefined {
  const fitting = tables.filter((table) => parts.every((part) => columnOf(table, part)));
  return names.flatMap((name) => fitting.filter((table) => name.test(nameOf(table).toLowerCase())))[0];
}

function columnOf(table: Table, part: keyof typeof NAMES): string | undefined {
  return NAMES[part].flatMap((pattern) => table.filter(({ name }) => pattern.test(name)))[0]?.exactName;
}

function nameOf([column]: Table): string {
  return column?.exactTable ?? '';
}
