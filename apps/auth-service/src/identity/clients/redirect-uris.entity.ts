import { KEY, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** The redirect URIs of a client that do not fit Spring's column. */
@OwnTable('uaa_redirect_uris')
export class RedirectUrisRow {
  @Varchar(256, KEY) readonly client_id!: string;
  @Text() readonly uris!: string;
}
