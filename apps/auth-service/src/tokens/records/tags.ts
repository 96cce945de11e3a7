import { clientTag } from '../../identity/clients/client.js';
import { userTag } from '../../identity/users/user.js';
import type { FoundToken } from './token.js';

const AUDIENCE_NOTE = '#for:';
const MAX_NOTE_LENGTH = 200;

export function tokenTag(id: string): string {
  return `t:${id}`;
}

/** The tags that announce a token's end. If it concerns only some services, a note before the token's tag names them. */
export function endOfToken(id: string, audience: readonly string[] = []): string[] {
  const note = audience.map((each) => encodeURIComponent(each.toWellFormed())).join();
  return note && note.length <= MAX_NOTE_LENGTH ? [AUDIENCE_NOTE + note, tokenTag(id)] : [tokenTag(id)];
}

/** The tags that concern a guard with this resource id, without the notes, which begin with `#`. */
export function tagsConcerning(audience: string | undefined, tags: readonly string[]): string[] {
  const wanted = audience && encodeURIComponent(audience.toWellFormed());
  return tags.filter((tag, index) => {
    const note = tags[index - 1];
    const isForOthers =
      wanted &&
      note?.startsWith(AUDIENCE_NOTE) &&
      !note.slice(AUDIENCE_NOTE.length).split(',').includes(wanted);
    return !tag.startsWith('#') && !isForOthers;
  });
}

export function authorizationTag(id: string): string {
  return `a:${id}`;
}

/** What a cached answer about the token depends on. */
export function tagsOfToken({ token, authorization, original }: FoundToken): string[] {
  const own = [tokenTag(token.id), clientTag(token.clientId)];
  // The original has the same authorization, so its tags cover that.
  if (original) return own.concat(tagsOfToken(original));
  return authorization
    ? own.concat(authorizationTag(authorization.id), userTag(authorization.account.userId))
    : own;
}
