import { OperatorError } from '@nest-uaa/platform';
import { Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { adviceOnMapping } from './guess-mapping.js';
import { hasJdbcUserTables } from './user-layout.js';
import { UserTables } from './user-tables.js';

/** Stops the start if the user tables cannot be read, and logs anything unusual about them. */
@Injectable()
export class UserTablesCheck implements OnModuleInit {
  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
  ) {}

  async onModuleInit(): Promise<void> {
    const missing = this.tables.missing();
    if (missing.length > 0)
      throw new OperatorError(
        `The database has no ${missing.join(', ')}`,
        await adviceOnMapping(this.database),
      );
    const unusable = await this.tables.unusable(this.database);
    if (unusable.length > 0)
      throw new OperatorError(
        `Users cannot be read: ${unusable.join('; ')}`,
        'Change those columns, or name others in UAA_USER_TABLES',
      );
    const logger = new Logger('Users');
    if (this.tables.isJdbcUserDetails)
      logger.log(
        [
          "Users are those of Spring's JdbcUserDetailsManager",
          ...this.tables.roleSources.flatMap(({ logNote }) => logNote ?? []),
        ].join(', '),
      );
    else if (!this.tables.isMapped && (await hasJdbcUserTables(this.database)))
      logger.warn(
        'Those in the table users cannot sign in, because the table user has rows too; see nest-uaa doctor',
      );
    const { missingNameIndex, foldsNames } = this.tables;
    if (missingNameIndex && !foldsNames)
      logger.warn(
        `A name in mixed case must be typed exactly, until you run this and restart: ${missingNameIndex}`,
      );
  }
}
