import type { Dialect } from '../sql/dialect.js';

export const MYSQL: Dialect = {
  name: 'mysql',
  dividedBy: 'DIV',
  now: 'UNIX_TIMESTAMP(NOW(3))',
  blob: 'longblob',
  native: (sql) => sql,
  lockedFor: (use) => (use === 'reading' ? 'LOCK IN SHARE MODE' : 'FOR UPDATE'),
  countLocked: (table, condition) =>
    `(SELECT COUNT(*) FROM ${table} FORCE INDEX (PRIMARY) WHERE ${condition} LOCK IN SHARE MODE)`,
  orOverwriting: (column) => `ON DUPLICATE KEY UPDATE ${column} = VALUES(${column})`,
  useIndex: (index) => `FORCE INDEX (${index})`,
  // Only the form for several tables takes a hint.
  deleteFrom: (table, index) => `DELETE ${table} FROM ${table} ${MYSQL.useIndex(index)}`,
  asText: (expression, repertoire) =>
    `CONVERT(${expression} USING ${repertoire ?? 'utf8mb4'}) COLLATE ${repertoire ?? 'utf8mb4'}_bin`,
  exactText: (column) => `CAST(CONVERT(${column} USING utf8mb4) AS BINARY)`,
  uuidText: (bytes) =>
    [9, 14, 19, 24].reduce((text, place) => `INSERT(${text}, ${place}, 0, '-')`, `LOWER(HEX(${bytes}))`),
  // One edit flips the same bits of each row's CRC, which could cancel in a sum. The CRC of its decimal digits hides that.
  checksumOf: (values) =>
    `CRC32(CRC32(CONCAT_WS(0x1f, ${values.map((value) => `IFNULL(CAST(${value} AS BINARY), 0x1e)`).join(', ')})))`,
  asValueOf(text, { type, collation }, isUuidBytes) {
    if (isUuidBytes) return `UNHEX(REPLACE(${text}, '-', ''))`;
    if (/int$|decimal/.test(type)) return `CAST(${text} AS DECIMAL(30))`;
    return collation ? `CONVERT(${text} USING ${collation.replace(/_.*/, '')}) COLLATE ${collation}` : text;
  },
  joined: (...texts) => `CONCAT(${texts.join(', ')})`,
  anyCase: (expression) => expression,
};
