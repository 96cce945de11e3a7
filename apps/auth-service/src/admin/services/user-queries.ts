import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { AccountLockout } from '../../identity/accounts/account-lockout.js';
import { emailIn } from '../../identity/profiles/profile-fields.js';
import { EMPTY_PROFILE, verifiedEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { searchDeadline, UserSearchStore } from '../../identity/profiles/user-search.store.js';
import { UserListingStore } from '../../identity/users/user-listing.store.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { passwordTarget } from '../../identity/users/username.js';
import type { Page, PageRequest } from '../../infra/database/sql/paging.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import { UserDetailSource } from './user-detail-source.js';
import { summaryOf, type UserDetails, type UserSummary } from './views.js';

const MAX_WORDS = 5;

/** Finds and shows users for an administrator. */
@Injectable()
export class UserQueries {
  constructor(
    private readonly store: UserStore,
    private readonly listing: UserListingStore,
    private readonly searches: UserSearchStore,
    private readonly profiles: ProfileStore,
    private readonly throttle: Throttle,
    private readonly implementations: Implementations,
  ) {}

  /** Searches by the start of the username. If nobody matches, it tries the text as a whole verified email. */
  async search(prefix: string | undefined, request: PageRequest): Promise<Page<UserSummary>> {
    const { items, next } = await (prefix
      ? this.searches.byUsername(prefix, request, searchDeadline())
      : this.listing.page(request));
    const email = items.length === 0 && request.after === undefined ? emailIn(prefix ?? '') : undefined;
    const users =
      email === undefined
        ? await this.withIds(items)
        : (await this.profiles.ownersOf([email])).map(({ user }) => user);
    return { items: await this.summaries(users), next };
  }

  /** Searches by the start of the email, verified or not. The result is a single page. */
  async withEmail(start: string, limit: number): Promise<Page<UserSummary>> {
    const found = await this.summaries(
      await this.withIds(await this.searches.byEmail(start, limit, searchDeadline())),
    );
    // An edit in SQL may have left a profile under an id that is now another person's.
    return { items: found.filter(({ email }) => email !== null), next: null };
  }

  /** Searches by any part of the username, name or email, for a single page. Usernames that start with the text come first. */
  async find(text: string, limit: number): Promise<Page<UserSummary>> {
    const [words, deadline] = [text.trim().split(/\s+/), searchDeadline()];
    if (words.length > MAX_WORDS) throw invalidRequest(`Search for at most ${MAX_WORDS} words`);
    const { items: first } = await this.searches.byUsername(text.trim(), { limit }, deadline);
    const found = first.length < limit ? await this.searches.byParts(words, limit, deadline) : [];
    const rest = await this.withIds([...new Set(found)].filter((id) => !first.includes(id)));
    rest.sort((a, b) => a.username.localeCompare(b.username));
    return {
      items: await this.summaries([...(await this.withIds(first)), ...rest].slice(0, limit)),
      next: null,
    };
  }

  async withSubject(subject: string): Promise<Page<UserSummary>> {
    const user = await this.store.findBySubject(subject);
    return { items: user ? [await this.summary(user)] : [], next: null };
  }

  async summary(user: User): Promise<UserSummary> {
    return summaryOf(user, await this.profiles.of(user));
  }

  async get(username: string): Promise<UserDetails> {
    const user = await this.store.named(username);
    const summary = await this.summary(user);
    const details = { ...summary, locked: await this.isLocked(user, summary) };
    for (const source of this.implementations.of(UserDetailSource))
      Object.assign(details, await source.of(user));
    return details;
  }

  private async isLocked(user: User, summary: UserSummary): Promise<boolean> {
    const names = [user.username, verifiedEmail(summary) ?? []].flat();
    const locks = await Promise.all(names.map((name) => this.throttle.isLocked(passwordTarget(name, user))));
    if (locks.includes(true)) return true;
    for (const lockout of this.implementations.of(AccountLockout))
      if (await lockout.isLocked(user.id)) return true;
    return false;
  }

  private async withIds(ids: readonly string[]): Promise<User[]> {
    const users = await this.store.findMany(ids);
    return ids.flatMap((id) => users.get(id) ?? []);
  }

  private async summaries(users: readonly User[]): Promise<UserSummary[]> {
    const profiles = await this.profiles.ofEach(users);
    return users.map((user, index) => summaryOf(user, profiles[index] ?? EMPTY_PROFILE));
  }
}
