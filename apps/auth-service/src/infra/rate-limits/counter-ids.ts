import { sha256 } from '../secrets/digest.js';

export interface GuessTarget {
  readonly kind: 'password' | 'secret' | 'device';
  /** Whose password or secret it is; for a device code, who is typing it. */
  readonly name: string;
  /** For a password: which account's and which one, where there is such a user. */
  readonly account?: string | undefined;
}

export interface CounterIds {
  /** Failures on this target from this source since it was last right. */
  readonly pair: string;
  /** The same, but a right answer does not clear it: that may be the owner's, beside a guesser. */
  readonly pairInAll: string;
  /** Failures on this target from anywhere. */
  readonly target: string;
  /** Targets on which this source has failed. */
  readonly source: string;
  /** First guesses at a target that this source has under way. */
  readonly underWay: string;
  /** Present when this source has had this target right before. */
  readonly familiar: string;
}

const IN_ALL = 'all ';

export function targetId({ kind, name }: GuessTarget): string {
  return sha256(`${kind}\0${name}`);
}

export function counterIds(target: GuessTarget, source: string): CounterIds {
  const id = targetId(target);
  const pair = sha256(`pair\0${id}\0${source}`);
  return {
    pair,
    pairInAll: IN_ALL + pair,
    target: id,
    source: sha256(`source\0${target.kind}\0${source}`),
    underWay: sha256(`under way\0${target.kind}\0${source}`),
    familiar: sha256(`familiar\0${id}\0${source}`),
  };
}

export function isPairInAll(id: string): boolean {
  return id.startsWith(IN_ALL);
}
