import { Injectable, Logger } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { AuditRow } from '../../infra/events/audit.entity.js';
import { claimNames } from './name-claims.js';
import { subjectRow } from './subjects.js';
import { UserListingStore } from './user-listing.store.js';
import { SubjectRow } from './user.entities.js';

const UNFINISHED = { user_id: '' };

/** Completes migration 014. Apps know the users of releases up to 0.2.0 by their ids, so those become their subjects. */
@Injectable()
export class EarlierUsers {
  constructor(
    private readonly database: Database,
    private readonly listing: UserListingStore,
  ) {}

  /** Must run before anything else reads a user. It is safe to interrupt, and to run on two replicas at once. */
  async keepTheirSubjects(): Promise<void> {
    const { database } = this;
    const subjects = database.repository(SubjectRow);
    if (!(await subjects.existsBy(UNFINISHED))) return;
    new Logger('Users').log("Recording each user's id as their subject");
    let count = 0;
    for await (const users of this.listing.batches()) {
      count += users.length;
      await insertAll(
        subjects,
        users.map((user) => subjectRow({ ...user, subject: user.id })),
        'keep',
      );
      await claimNames(database, users);
    }
    // A command that lacks the server's UAA_USER_TABLES may have looked in the wrong table.
    if (count === 0 && (await database.select('SELECT 1 FROM uaa_authorization LIMIT 1')).length > 0) return;
    const deleted = await database
      .repository(AuditRow)
      .find({ select: { username: true }, where: { type: 'user_deleted' } });
    await claimNames(
      database,
      deleted.map(({ username }) => ({ id: '', username: username ?? '' })),
    );
    await subjects.delete(UNFINISHED);
  }
}
