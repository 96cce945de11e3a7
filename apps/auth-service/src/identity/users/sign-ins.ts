import { Injectable } from '@nestjs/common';
import type { Change } from '../../infra/events/change-log.js';
import { userTag } from './user.js';

/** Keeps something that a user got by signing in, such as tokens or sessions. */
export interface SignInKeeper {
  /** For what knows a user only by name, when that user is deleted. */
  endAllNamed?(change: Change, username: string): Promise<void>;
  /** Those whose user proved who they are before that time. */
  endOlder(change: Change, userId: string, time: number): Promise<void>;
  /** But for one browser session and its tokens, where that is named. */
  endAllOf(change: Change, userIds: readonly string[], keptSessionId?: string): Promise<void>;
}

/** The port through which an account's sign-ins end. Later wings add their keepers as they are made. */
@Injectable()
export class SignIns {
  private readonly keepers: SignInKeeper[] = [];

  add(keeper: SignInKeeper): void {
    this.keepers.push(keeper);
  }

  async endAllNamed(change: Change, username: string): Promise<void> {
    for (const keeper of this.keepers) await keeper.endAllNamed?.(change, username);
  }

  async endOlder(change: Change, userId: string, time: number): Promise<void> {
    for (const keeper of this.keepers) await keeper.endOlder(change, userId, time);
  }

  async endAllOf(change: Change, userIds: readonly string[], keptSessionId?: string): Promise<void> {
    for (const keeper of this.keepers) await keeper.endAllOf(change, userIds, keptSessionId);
    change.announce(userIds.map(userTag));
  }
}
