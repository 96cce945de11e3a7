import { KEY, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** What a migration has left for the next start to do. */
@OwnTable('uaa_upgrade')
export class UpgradeRow {
  @Varchar(64, KEY) readonly step!: string;
}
