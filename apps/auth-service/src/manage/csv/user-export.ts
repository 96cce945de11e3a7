import { Injectable } from '@nestjs/common';
import { stringify } from 'csv-stringify/sync';
import type { Actor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { authoritiesOf } from '../../directory/users/user.js';
import { UserListingStore } from '../../directory/users/user-listing.store.js';
import { asTextCell } from './cells.js';

@Injectable()
export class UserExport {
  constructor(
    private readonly listing: UserListingStore,
    private readonly audit: AuditTrail,
  ) {}

  /** CSV in pieces. The byte-order mark makes spreadsheets read it as UTF-8. */
  async *run(actor: Actor, { withHashes = false } = {}): AsyncIterable<string> {
    await this.audit.record(actor, {
      type: 'users_exported',
      detail: withHashes ? 'with hashes' : undefined,
    });
    // Also quoted: what a spreadsheet set to another delimiter would split into a new cell.
    const options = { record_delimiter: 'windows', quoted_match: /[;\t\n\r]/ } as const;
    yield stringify([['username', 'roles', 'enabled', ...(withHashes ? ['password_hash'] : [])]], {
      ...options,
      bom: true,
    });
    for await (const users of this.listing.batches()) {
      const rows = users.map((user) => [
        asTextCell(user.username),
        asTextCell(authoritiesOf(user).join(' ')),
        String(user.isEnabled),
        ...(withHashes ? [asTextCell(user.passwordHash ?? '')] : []),
      ]);
      yield stringify(rows, options);
    }
  }
}
