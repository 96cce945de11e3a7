import { LEASE_MS } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ChangeFeed } from '../events/change-feed.js';
import { EditFinder } from './edit-finder.js';

/** A little under the five seconds within which an edit in SQL must count. */
const EDIT_BOUND_MS = 4800;

/** How current this replica's knowledge of changes is. */
@Injectable()
export class Freshness {
  constructor(
    private readonly feed: ChangeFeed,
    private readonly edits: EditFinder,
  ) {}

  /** For how much longer a cached answer whose rows are watched may be served, if no change has dropped it. */
  validMs(): number {
    const { readUntil } = this.feed;
    const until = Math.min(readUntil + LEASE_MS, this.edits.coveredUntil(readUntil) + EDIT_BOUND_MS);
    return Math.max(0, until - performance.now());
  }
}
