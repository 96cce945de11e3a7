import { Injectable } from '@nestjs/common';
import { IsNull, MoreThan } from 'typeorm';
import { Database } from '../../infra/database/database.js';
import { insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { CodeRequestRow } from './code-request.entity.js';

export const CODE_LIFE_MS = 600_000;
const GUESSES = 5;
/** Asking again this soon is a double click, which must not end the code that is on its way. */
const DOUBLE_CLICK_MS = 10_000;

export type CodeRequest = CodeRequestRow;
type NewRequest = Pick<CodeRequest, 'id' | 'nonce' | 'email'>;

export function isOpen({ guesses_left: guessesLeft, is_used: isUsed }: CodeRequest): boolean {
  return guessesLeft > 0 && !isUsed;
}

export function askedAt({ expires_at: expiresAt }: CodeRequest): number {
  return expiresAt - CODE_LIFE_MS;
}

/** Each change is one conditional statement, so only one of several requests or replicas can make it. */
@Injectable()
export class CodeRequestStore {
  constructor(
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {}

  /** An expired request is left out. */
  async find(id: string): Promise<CodeRequest | undefined> {
    const rows = this.database.repository(CodeRequestRow);
    return (await rows.findOneBy({ id, expires_at: MoreThan(this.clock.now()) })) ?? undefined;
  }

  async wasJustMade(id: string): Promise<boolean> {
    const request = await this.find(id);
    return request !== undefined && isOpen(request) && request.expires_at > this.justMadeAfter();
  }

  /** Takes the place of an earlier request. Returns false, and changes nothing, if that one was just made. */
  async put(transaction: Sql, request: NewRequest): Promise<boolean> {
    const blank = { ...request, guesses_left: 0, is_used: 0, link_id: null, username: null, expires_at: 0 };
    await insertAll(transaction.repository(CodeRequestRow), [blank], 'lock');
    const { id, nonce, email } = request;
    const { affected } = await transaction.execute(
      `UPDATE uaa_email_code
       SET nonce = ?, email = ?, guesses_left = ?, is_used = 0, link_id = NULL, username = NULL, expires_at = ?
       WHERE id = ? AND (guesses_left = 0 OR is_used = 1 OR expires_at <= ?)`,
      [nonce, email, GUESSES, this.clock.now() + CODE_LIFE_MS, id, this.justMadeAfter()],
    );
    return affected > 0;
  }

  /** Returns false if the code has been replaced, or has its account already. */
  async setAccount({ id, nonce }: CodeRequest, linkId: string, username: string): Promise<boolean> {
    const rows = this.database.repository(CodeRequestRow);
    return touchedAny(await rows.update({ id, nonce, link_id: IsNull() }, { link_id: linkId, username }));
  }

  /** Returns false if no guess is left. */
  async takeGuess({ id, nonce }: CodeRequest): Promise<boolean> {
    const rows = this.database.repository(CodeRequestRow);
    const open = { id, nonce, is_used: 0, guesses_left: MoreThan(0) };
    return touchedAny(await rows.update(open, { guesses_left: () => 'guesses_left - 1' }));
  }

  /** Returns false if another request was first. */
  async spend({ id, nonce }: CodeRequest): Promise<boolean> {
    const rows = this.database.repository(CodeRequestRow);
    return touchedAny(await rows.update({ id, nonce, is_used: 0 }, { is_used: 1 }));
  }

  async deleteOf(transaction: Sql, username: string): Promise<void> {
    await transaction.repository(CodeRequestRow).delete({ username });
  }

  private justMadeAfter(): number {
    return this.clock.now() + CODE_LIFE_MS - DOUBLE_CLICK_MS;
  }
}
