import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import type { Column } from './catalog.js';
import type { Dialect } from './dialect.js';
import { quoted, type Sql, type SqlValue } from './sql.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const UUID_BYTES = 16;
const UUID_LENGTH = 36;
const POSTGRES_INTEGER_BITS: Readonly<Record<string, number>> = { int2: 16, int4: 32, int8: 64 };

/** An id column of the operator's. Everywhere else an id is text, and a UUID in 16 bytes is written the usual way. */
export class IdColumn {
  private constructor(
    private readonly dialect: Dialect,
    private readonly column: Column | undefined,
    /** `bytes` are neither text nor a UUID, and cannot be used. */
    readonly form: 'plain' | 'uuid-bytes' | 'bytes',
  ) {}

  /** A binary column may hold text or UUIDs, which only its values can tell. */
  static async of(db: Sql, column: Column | undefined): Promise<IdColumn> {
    if (!column || !/binary|blob|bytea/.test(column.type)) return new IdColumn(db.dialect, column, 'plain');
    const rows = await db.select<{ id: unknown }>(
      `SELECT ${quoted(column.exactName)} AS id FROM ${quoted(column.exactTable)} LIMIT 20`,
    );
    const samples = rows.flatMap(({ id }) => (id instanceof Uint8Array ? [Buffer.from(id)] : []));
    const isText = (bytes: Buffer): boolean =>
      isUtf8(bytes) && !/\p{Cc}/u.test(String(bytes).replace(/\0+$/, ''));
    // PostgreSQL would turn such text into hex.
    const mayBeText = db.dialect.name !== 'postgres' && (samples.length > 0 || column.length !== UUID_BYTES);
    if (mayBeText && samples.every(isText)) return new IdColumn(db.dialect, column, 'plain');
    return new IdColumn(
      db.dialect,
      column,
      samples.every(({ length }) => length === UUID_BYTES) ? 'uuid-bytes' : 'bytes',
    );
  }

  /** Whether the database, or else `generate`, makes an id for a new row. */
  get isGenerated(): boolean {
    return !this.column?.isRequired || this.generate() !== undefined;
  }

  /** SQL for the id as our own tables hold it. */
  textOf(expression: string): string {
    if (this.form === 'uuid-bytes') return this.dialect.asText(this.dialect.uuidText(expression));
    // The sum drops the zeros of ZEROFILL, as the driver does.
    return this.dialect.asText(
      this.dialect.name === 'mysql' && this.type.endsWith('int') ? `${expression} + 0` : expression,
    );
  }

  /** The reverse of `textOf`. */
  fromText(text: string): string {
    return this.column ? this.dialect.asValueOf(text, this.column, this.form === 'uuid-bytes') : text;
  }

  idFrom(value: unknown): string {
    return this.form === 'uuid-bytes' && value instanceof Uint8Array
      ? Buffer.from(value)
          .toString('hex')
          .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
      : String(value);
  }

  /** Null, which equals nothing, for an id that the column cannot hold: it would fail the ids that share its query. */
  readonly toValue = (id: string): SqlValue => {
    if (this.form === 'uuid-bytes') return UUID.test(id) ? Buffer.from(id.replaceAll('-', ''), 'hex') : null;
    if (this.type === 'uuid') return UUID.test(id) || this.dialect.name === 'sqlite' ? id : null;
    const bits = this.dialect.name === 'postgres' ? POSTGRES_INTEGER_BITS[this.type] : undefined;
    if (bits === undefined) return this.type === 'numeric' && !/^-?[\d.]+$/.test(id) ? null : id;
    return /^-?\d{1,19}$/.test(id) && BigInt.asIntN(bits, BigInt(id)) === BigInt(id) ? id : null;
  };

  /** A random UUID, for a column that can hold one and makes none itself. */
  generate(): SqlValue | undefined {
    if (!this.column) return undefined;
    if (this.form === 'uuid-bytes' || this.type === 'uuid') return this.toValue(randomUUID());
    const { length = UUID_LENGTH } = this.column;
    if (!/char|text|binary/.test(this.type) || length < UUID_BYTES * 2) return undefined;
    return length < UUID_LENGTH ? randomUUID().replaceAll('-', '') : randomUUID();
  }

  private get type(): string {
    return this.column?.type ?? '';
  }
}
