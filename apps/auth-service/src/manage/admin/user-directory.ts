import { Injectable } from '@nestjs/common';
import { mapPage, type Page, type PageRequest } from '../../core/sql/paging.js';
import { Throttle } from '../../core/throttle/throttle.js';
import { UserListingStore } from '../../directory/users/user-listing.store.js';
import { passwordTarget } from '../../directory/users/username.js';
import { UsersService } from '../../directory/users/users.service.js';
import { summaryOf, type UserDetails, type UserSummary } from './views.js';

/** Finds users for an operator. */
@Injectable()
export class UserDirectory {
  constructor(
    private readonly users: UsersService,
    private readonly listing: UserListingStore,
    private readonly throttle: Throttle,
  ) {}

  async search(prefix: string | undefined, request: PageRequest): Promise<Page<UserSummary>> {
    return mapPage(await this.listing.search(prefix, request), summaryOf);
  }

  async get(username: string): Promise<UserDetails> {
    const user = await this.users.named(username);
    return {
      ...summaryOf(user),
      locked: await this.throttle.isLocked(passwordTarget(user.username)),
    };
  }
}
