import type { EntityTarget, ObjectLiteral } from 'typeorm';
import type { Catalog } from '../sql/catalog.js';
import type { Dialect } from '../sql/dialect.js';
import type { Rows, Sql, SqlValue, WriteResult } from '../sql/sql.js';
import type { Answer, Mapper } from './mapper.js';

/** All that is known of a kind of database without a connection to it. */
export interface Language {
  readonly dialect: Dialect;
  readonly mapper: Mapper;
  readonly catalogOf: (db: Sql) => Catalog;
}

/** Turns all that a store may ask into single statements, which a database or one of its connections sends. */
export abstract class Sender implements Sql {
  readonly dialect: Dialect;

  constructor(readonly language: Language) {
    this.dialect = language.dialect;
  }

  get catalog(): Catalog {
    return this.language.catalogOf(this);
  }

  /** Takes a statement in the driver's own form. */
  abstract send(sql: string, values?: readonly SqlValue[]): Promise<Answer>;

  repository<Row extends ObjectLiteral>(entity: EntityTarget<Row>): Rows<Row> {
    const runner = this.language.mapper.runnerOver((sql, values) => this.send(sql, values));
    return runner.manager.getRepository(entity);
  }

  async select<Row>(sql: string, values?: readonly SqlValue[]): Promise<Row[]> {
    return (await this.send(this.dialect.native(sql), values)).rows as Row[];
  }

  execute(sql: string, values?: readonly SqlValue[]): Promise<WriteResult> {
    return this.send(this.dialect.native(sql), values);
  }
}
