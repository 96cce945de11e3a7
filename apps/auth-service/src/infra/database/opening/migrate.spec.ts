import { createDatabase, describeWith, later, type TestDialect } from '@nest-uaa/test-support';
import type { QueryRunner } from 'typeorm';
import { SubjectTable } from '../migrations/014-subject-table.js';
import { isUpToDate, migrate } from './migrate.js';
import { connectDatabase, openDatabase } from './open-database.js';

async function newSettings(dialect: TestDialect) {
  const { url } = await createDatabase(dialect);
  return { databaseUrl: url, databasePoolSize: 5, databaseTimeoutMs: 20_000 };
}

afterEach(() => jest.restoreAllMocks());

it('a migration that fails is reported by its error alone', async () => {
  const print = jest.spyOn(console, 'log').mockImplementation();
  jest.spyOn(SubjectTable.prototype, 'statements').mockReturnValue(['SELECT * FROM absent']);
  await expect(openDatabase(await newSettings('sqlite'))).rejects.toThrow('no such table: absent');
  expect(print).not.toHaveBeenCalled();
});

describeWith('mysql')('without a schema lock, as on Galera,', () => {
  it('a replica starts although another has overtaken it and dropped a table', async () => {
    const settings = await newSettings('mysql');
    const [slow, quick] = [await connectDatabase(settings, {}), await connectDatabase(settings, {})];
    later(() => Promise.all([slow.close(), quick.close()]));
    jest.spyOn(SubjectTable.prototype, 'up').mockImplementationOnce(async (runner: QueryRunner) => {
      await runner.query('DO RELEASE_ALL_LOCKS()');
      await migrate(quick);
      await new SubjectTable().up(runner);
    });
    await migrate(slow);
    expect(await isUpToDate(slow)).toBe(true);
  });
});
