import { DatabaseError } from '../sql/database-error.js';
import type { Dialect } from '../sql/dialect.js';
import { placeholders } from '../sql/sql.js';

const TEXT_NAME_OR_VALUE = /'[^']*'|`((?:[^`]|``)*)`|\?/g;

const QUEUE_OF_ID = 'hashtextextended(id, 0)';

export const hasNul = (value: unknown): boolean => typeof value === 'string' && value.includes('\0');

export const POSTGRES: Dialect = {
  name: 'postgres',
  dividedBy: '/',
  // now() would stand still during a transaction.
  now: 'EXTRACT(EPOCH FROM clock_timestamp())',
  blob: 'bytea',
  native(sql) {
    let count = 0;
    return sql.replace(TEXT_NAME_OR_VALUE, (match, name: string | undefined) => {
      if (match === '?') return `$${++count}`;
      return name === undefined ? match : `"${name.replaceAll('``', '`').replaceAll('"', '""')}"`;
    });
  },
  assertStorable(values) {
    if (values.some(hasNul))
      throw new DatabaseError('PG_22021', 'text with a NUL character cannot be stored');
  },
  lockedFor: (use) => (use === 'reading' ? 'FOR SHARE' : 'FOR UPDATE'),
  queueFor: (use, count) =>
    `SELECT pg_advisory_xact_lock${use === 'reading' ? '_shared' : ''}(${QUEUE_OF_ID}) FROM unnest(ARRAY[${placeholders(count)}]) id`,
  countLocked: (table, condition) =>
    `(SELECT COUNT(*) FILTER (WHERE pg_try_advisory_xact_lock_shared(${QUEUE_OF_ID})) FROM (SELECT id FROM ${table} WHERE ${condition} FOR SHARE NOWAIT) held)`,
  orOverwriting: (column, key) => `ON CONFLICT (${key}) DO UPDATE SET ${column} = excluded.${column}`,
  useIndex: () => '',
  deleteFrom: (table) => `DELETE FROM ${table}`,
  asText: (expression) => `CAST(${expression} AS text) COLLATE "C"`,
  exactText: (column) => POSTGRES.asText(column),
  uuidText: (bytes) => `CAST(encode(${bytes}, 'hex') AS uuid)`,
  checksumOf: (values) => `hashtext(CAST(ROW(${values.join(', ')}) AS text))`,
  asValueOf(text, { type }, isUuidBytes) {
    if (isUuidBytes) return `decode(replace(${text}, '-', ''), 'hex')`;
    return `CAST(${text} AS ${type})${/char|text/.test(type) ? ' COLLATE "default"' : ''}`;
  },
  joined: (...texts) => `(${texts.join(' || ')})`,
  anyCase: (expression) => (expression === '?' ? 'lower(?)' : `lower(CAST(${expression} AS text))`),
  localeCollation: 'COLLATE "default"',
  // An index with text_pattern_ops is walked only by its own operators.
  anyCaseOrder(column) {
    const folded = POSTGRES.anyCase(column);
    const sql = `${folded} ~>=~ lower(?) AND (${folded} <> lower(?) OR ${column} > ?)`;
    return {
      by: `${folded} USING ~<~, ${column}`,
      after: (value) => ({ sql, values: [value, value, value] }),
    };
  },
};
