import { Injectable } from '@nestjs/common';
import { clientPrecondition } from '../../identity/clients/client.js';
import { Database } from '../../infra/database/database.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { BY_KEY, deleteByIds, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { currentPrecondition, type Precondition } from '../../infra/preconditions/preconditions.js';
import { raiseSecurityVersion } from '../../infra/preconditions/security-versions.js';
import { SIGNING_PRECONDITION } from '../keys/signing-precondition.js';
import { AuthorizationStore, idsOf } from './authorization.store.js';
import { ForeignTokens } from './foreign-tokens.js';
import { AllJwtsEnded, ClientTokensEnded } from './token-events.js';
import { RevocationRow, type TokenRow } from './token.entities.js';
import { deleteIfEmpty } from './token.store.js';

/**
 * Ends any number of tokens with one row. A token records the security versions of its client and of the signing keys, and
 * a revocation refuses those of earlier versions until the sweeper has deleted them.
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

  /** This covers adopted JWTs as well as our own. */
  async revokeJwts(change: Change): Promise<void> {
    await revoke(change, SIGNING_PRECONDITION, null);
    await this.foreign.note(change, { of: 'JWTs' });
    await change.emit(AllJwtsEnded());
  }

  /** Looks at about `limit` tokens, and deletes the revoked ones. Returns roughly how many it looked at. */
  async clear(limit: number): Promise<number> {
    let done = 0;
    for (const revocation of await this.database.repository(RevocationRow).find({ take: limit })) {
      done += await this.clearNext(revocation, limit);
      if (done >= limit) break;
    }
    return done;
  }

  private async clearNext(revocation: RevocationRow, limit: number): Promise<number> {
    const { id, generation: version, client_id: clientId, cleared_to: after } = revocation;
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
        ? (row.key_generation ?? version) < version
        : row.client_id === clientId && row.client_generation < version,
    );
    const deleted = await this.database.exceptLocked(revoked, (transaction, some) =>
      this.delete(transaction, some, clientId),
    );
    // A row that is locked needs its revocation until a later sweep gets it.
    if (deleted < revoked.length) return 0;

    // The version is part of the condition, because a later revocation must start from the beginning.
    const [revocations, last] = [this.database.repository(RevocationRow), rows[limit - 1]];
    if (last) await revocations.update({ id, generation: version }, { cleared_to: last.id });
    else await revocations.delete({ id, generation: version });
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

/** Raising the version makes every write under way fail, so no token of an earlier version is stored afterwards. */
async function revoke(change: Change, precondition: Precondition, clientId: string | null): Promise<void> {
  await raiseSecurityVersion(change, precondition.id);
  const { id, securityVersion = 0 } = await currentPrecondition(change, precondition);
  const row = { id, client_id: clientId, generation: securityVersion, cleared_to: '' };
  await insertAll(change.repository(RevocationRow), [row], ['generation', 'cleared_to']);
}

function authorizationsOf(rows: readonly TokenRow[]): string[] {
  return [...new Set(rows.flatMap((row) => row.authorization_id ?? []))];
}
