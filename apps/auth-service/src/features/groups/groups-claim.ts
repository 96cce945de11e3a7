import { Injectable } from '@nestjs/common';
import { declareClaim } from '../../identity/resources/feature-claims.js';
import type { User } from '../../identity/users/user.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ClaimSource } from '../../tokens/issuing/claim-source.js';
import { GroupStore } from './group.store.js';

const GROUPS_CLAIM = declareClaim({
  name: 'groups',
  scope: 'groups',
  scopeDescription: phrase('scope.groups'),
});

/** Tells an app the names of the user's groups. */
@Injectable()
@Implements(ClaimSource)
export class GroupsClaim {
  readonly claim = GROUPS_CLAIM;

  constructor(private readonly groups: GroupStore) {}

  valueFor(user: User): Promise<string[]> {
    return this.groups.namesOf(user);
  }
}
