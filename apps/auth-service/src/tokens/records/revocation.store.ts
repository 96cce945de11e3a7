import { Injectable } from '@nestjs/common';
import { clientPrecondition } from '../../identity/clients/client.js';
import { Database } from '../../infra/database/database.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { BY_KEY, deleteByIds, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change-log.js';
import { currentPrecondition, type Precondition } from '../../infra/preconditions/preconditions.js';
import { raiseSecurityVersion } from '../../infra/preconditions/security-versions.js';
import { SIGNING_PRECONDITION } from '../keys/signing-precondition.js';
import { AuthorizationStore, idsOf } from './authorization.store.js';
import { ForeignTokens } from './foreign-tokens.js';
import { AllJwtsEnded, ClientTokensEnded } from './token-events.js';
import { RevocationRow, type TokenRow } from './token.entities.js';
import { deleteIfEmpty } from './token.store.js';

/**
 * Ends any number of tokens with one row. A token records the generations of its client and of the signing keys, and
 * a revocation refuses those of earlier generations until the sweeper has deleted them.
 */
@Injectable()
export class RevocationStore {
  constructor(
    private readonly database: Database,
    private readonly authorizations: AuthorizationStore,
    private readonly foreign: ForeignTokens,
  ) {}

  async revokeClient(change: Change, clientId: string): Promise<void> {
    await revoke(change, clientPrecondition({ clientId }), clientId);
    await this.foreign.note(change, { of: 'client', clientId });
    await change.emit(ClientTokensEnded({ clientId }));
  }

  /** Ours and adopted ones alike. */
  async revokeJwts(change: Change): Promise<void> {
    await revoke(change, SIGNING_PRECONDITION, null);
    await this.foreign.note(change, { of: 'JWTs' });
    await change.emit(AllJwtsEnded());
  }

  /** Goes through about so many tokens, and deletes the revoked ones. Returns how far it got. */
  async clear(limit: number): Promise<number> {
    let done = 0;
    for (const revocation of await this.database.repository(RevocationRow).find({ take: limit })) {
      done += await this.clearNext(revocation, limit);
      if (done >= limit) break;
    }
    return done;
  }

  private async clearNext(revocation: RevocationRow, limit: number): Promise<number> {
    const { id, generation, client_id: clientId, cleared_to: after } = revocation;
    const { dialect } = this.database;
    const [source, values] =
      clientId === null
        ? [`${dialect.useIndex(BY_KEY)} WHERE id > ?`, [after]]
        : [`${dialect.useIndex('uaa_token_client')} WHERE client_id = ? AND id > ?`, [clientId, after]];
    const rows = await this.database.select<TokenRow>(
      `SELECT * FROM uaa_token ${source} ORDER BY id LIMIT ${limit}`,
      values,
    );
    const revoked = rows.filter((row) =>
      clientId === null
        ? (row.key_generation ?? generation) < generation
        : row.client_id === clientId && row.client_generation < generation,
    );
    const deleted = await this.database.exceptLocked(revoked, (transaction, some) =>
      this.delete(transaction, some, clientId),
    );
    // A row that is locked needs its revocation until a later sweep gets it.
    if (deleted < revoked.length) return 0;

    // With the generation, since a later revocation starts from the beginning.
    const [revocations, last] = [this.database.repository(RevocationRow), rows[limit - 1]];
    if (last) await revocations.update({ id, generation }, { cleared_to: last.id });
    else await revocations.delete({ id, generation });
    return rows.length + 1;
  }

  private async delete(transaction: Sql, rows: readonly TokenRow[], clientId: string | null): Promise<void> {
    const ofClient = `SELECT id FROM uaa_authorization ${transaction.dialect.useIndex(BY_KEY)} WHERE id IN (?) AND client_id = ?`;
    const ended =
      clientId === null
        ? // A refresh token that was adopted on its signature may be forged, and then so is its whole sign-in.
          authorizationsOf(rows.filter(({ kind }) => kind === 'refresh'))
        : // A token that the client got by exchange belongs to a sign-in at another, which goes on.
          idsOf(await selectIn(transaction, ofClient, authorizationsOf(rows), [clientId]));
    await this.authorizations.delete(transaction, ended);
    await deleteByIds(transaction, 'uaa_token', idsOf(rows));
    await deleteIfEmpty(transaction, authorizationsOf(rows));
  }
}

/** The new generation turns away every write under way, so no token of an earlier one is stored afterwards. */
async function revoke(change: Change, precondition: Precondition, clientId: string | null): Promise<void> {
  await raiseSecurityVersion(change, precondition.id);
  const { id, securityVersion: generation = 0 } = await currentPrecondition(change, precondition);
  const row = { id, client_id: clientId, generation, cleared_to: '' };
  await insertAll(change.repository(RevocationRow), [row], ['generation', 'cleared_to']);
}

function authorizationsOf(rows: readonly TokenRow[]): string[] {
  return [...new Set(rows.flatMap((row) => row.authorization_id ?? []))];
}
