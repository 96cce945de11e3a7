import type { DataSource, EntityTarget, ObjectLiteral, QueryRunner, Repository } from 'typeorm';
import type { Catalog } from './sql/catalog.js';
import type { Dialect } from './sql/dialect.js';
import type { Rows, Sql, SqlValue, WriteResult } from './sql/sql.js';

/** What a database shares with its connections. */
export interface Source {
  readonly dialect: Dialect;
  /** Only for `infra/`. Work that went straight to it would get no retries, and bypass SQLite's queue. */
  readonly dataSource: DataSource;
  readonly catalogOf: (db: Sql) => Catalog;
}

export type RunnerWork<Result> = (runner: QueryRunner) => Promise<Result>;

/** Does all that a store may ask on one of TypeORM's query runners, which a database or a connection lends for each call. */
export abstract class Sender implements Sql {
  readonly dialect: Dialect;

  constructor(readonly source: Source) {
    this.dialect = source.dialect;
  }

  get catalog(): Catalog {
    return this.source.catalogOf(this);
  }

  repository<Row extends ObjectLiteral>(entity: EntityTarget<Row>): Rows<Row> {
    type Work<Result> = (repository: Repository<Row>) => Promise<Result>;
    const read = <Result>(work: Work<Result>): Promise<Result> =>
      this.withRunner(({ manager }) => work(manager.getRepository(entity)), 'reading');
    const write = async <Result>(written: readonly object[], work: Work<Result>): Promise<Result> => {
      this.dialect.assertStorable?.(written.flatMap<unknown>(Object.values));
      return this.withRunner(({ manager }) => work(manager.getRepository(entity)), 'writing');
    };
    return {
      metadata: this.source.dataSource.getMetadata(entity),
      find: (options) => read((rows) => rows.find(options)),
      findBy: (where) => read((rows) => rows.findBy(where)),
      findOneBy: (where) => read((rows) => rows.findOneBy(where)),
      existsBy: (where) => read((rows) => rows.existsBy(where)),
      countBy: (where) => read((rows) => rows.countBy(where)),
      query: (alias, run) => read((rows) => run(rows.createQueryBuilder(alias))),
      insert: (added, run) => write(added, (rows) => run(rows.createQueryBuilder().insert().values(added))),
      update: (where, changes) => write([changes], (rows) => rows.update(where, changes)),
      delete: (where) => write([], (rows) => rows.delete(where)),
    };
  }

  select<Row>(sql: string, values: readonly SqlValue[] = []): Promise<Row[]> {
    return this.withRunner(
      (runner) => runner.manager.query<Row[]>(this.dialect.native(sql), [...values]),
      'reading',
    );
  }

  async execute(sql: string, values: readonly SqlValue[] = []): Promise<WriteResult> {
    this.dialect.assertStorable?.(values);
    const { affected = 0 } = await this.withRunner(
      (runner) => runner.query(this.dialect.native(sql), [...values], true),
      'writing',
    );
    return { affected };
  }

  protected abstract withRunner<Result>(
    work: RunnerWork<Result>,
    use: 'reading' | 'writing',
  ): Promise<Result>;
}
