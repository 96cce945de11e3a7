import { Injectable } from '@nestjs/common';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { signsInElsewhere, type User } from '../../identity/users/user.js';
import { sha256 } from '../../infra/secrets/digest.js';
import type { LinkKind } from '../../login/links/link-kind.js';
import { LinkStore } from '../../login/links/link.store.js';
import { CODE_LIFE_MS, type CodeRequest, CodeRequestStore } from './code-request.store.js';

const CODE_LINK: LinkKind = { name: 'email-code', lifeMs: CODE_LIFE_MS };

/** A code would keep such an account open after the provider or the directory has closed it. */
export function belongsElsewhere(user: User): boolean {
  return signsInElsewhere(user) || user.hasExternalPassword === true;
}

/** Ties a code to its account by a link whose secret nobody gets, so that whatever ends the user's links ends the code. */
@Injectable()
export class CodeLinks {
  constructor(
    private readonly requests: CodeRequestStore,
    private readonly links: LinkStore,
    private readonly profiles: ProfileStore,
  ) {}

  /** Returns false if the code has been replaced or tied meanwhile. */
  async tie(request: CodeRequest, user: User): Promise<boolean> {
    const secret = await this.links.add(user, CODE_LINK);
    return this.requests.setAccount(request, sha256(secret), user.username);
  }

  /** Returns the user whom the code was mailed to, if it may still sign them in. */
  async userOf({ link_id: linkId, email }: CodeRequest): Promise<User | undefined> {
    const link = linkId === null ? undefined : await this.links.findById(linkId, [CODE_LINK]);
    if (!link || belongsElsewhere(link.user)) return undefined;
    // An address that is changed in SQL, or is no longer verified, leaves the links in place.
    return (await this.profiles.ownerOf(email))?.id === link.user.id ? link.user : undefined;
  }
}
