import type { DialectName } from '../sql/dialect.js';
import { ownTable, SqlMigration } from './sql-migration.js';

export class GenerationTables extends SqlMigration {
  readonly name = 'GenerationTables1797724800008';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(
        dialect,
        'uaa_generation',
        ['id varchar(400) NOT NULL PRIMARY KEY', 'generation bigint NOT NULL', 'advanced_at bigint NOT NULL'],
        { advanced: 'advanced_at' },
      ),
      ...ownTable(dialect, 'uaa_first_audience', [
        'client_id varchar(256) NOT NULL PRIMARY KEY',
        'audience text NOT NULL',
      ]),
    ];
  }
}
