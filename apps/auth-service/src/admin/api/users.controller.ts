import { invalidRequest } from '@nest-uaa/protocol';
import { Body, Param, Query } from '@nestjs/common';
import { z } from 'zod';
import { NewUsers } from '../../identity/accounts/new-users.js';
import { PasswordsService } from '../../identity/accounts/passwords.service.js';
import { ProfilesService } from '../../identity/accounts/profiles.service.js';
import { RolesService } from '../../identity/accounts/roles.service.js';
import { UsersService } from '../../identity/accounts/users.service.js';
import type { Page } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { plainText } from '../../infra/http/plain-text.js';
import { pageQuery, parsed } from '../services/input.js';
import { UserQueries } from '../services/user-queries.js';
import {
  pageView,
  profileView,
  type UserDetails,
  userDetailsView,
  userSummary,
  type UserSummary,
} from '../services/views.js';
import { AdminController, CurrentActor, Operation } from './operation.js';

const searchQuery = pageQuery.extend({
  search: plainText.optional().describe('The start of the username, or a whole verified email'),
  subject: plainText.optional().describe('In place of search: the `sub` of one user'),
  email: plainText
    .min(1)
    .optional()
    .describe('In place of search: the start of an email, verified or not. The answer has one page'),
  contains: plainText
    .trim()
    .min(1)
    .optional()
    .describe('In place of search: any part of the username, name or email. The answer has one page'),
});
const profileChanges = {
  ...profileView.partial().shape,
  attributes: z.record(z.string(), z.string().nullable()).optional(),
  mustChangePassword: z.boolean().optional(),
};
const newUser = z.strictObject({
  username: z.string(),
  password: z.string().optional().describe('Required, unless they are invited'),
  invite: z.boolean().optional().describe('Mails them a link to choose a password'),
  roles: z.array(z.string()).max(100).optional(),
  ...profileChanges,
});
const userChanges = z
  .strictObject({ enabled: z.boolean().optional(), ...profileChanges })
  .refine((changes) => Object.keys(changes).length > 0, 'must name something to change');
const newPassword = z.strictObject({ password: z.string(), mustChangePassword: z.boolean().optional() });

@AdminController()
export class AdminUsersController {
  constructor(
    private readonly newUsers: NewUsers,
    private readonly profileEdits: ProfilesService,
    private readonly roles: RolesService,
    private readonly passwords: PasswordsService,
    private readonly users: UsersService,
    private readonly queries: UserQueries,
  ) {}

  @Operation('GET', 'users', 'Search users', { query: searchQuery, answer: pageView(userSummary) })
  search(@Query() input: unknown): Promise<Page<UserSummary>> {
    const { search, subject, email, contains, after, limit } = parsed(searchQuery, input);
    if ([search ?? after, subject, email, contains].filter((each) => each !== undefined).length > 1)
      throw invalidRequest('subject, email and contains go with neither each other, search nor after');
    if (subject !== undefined) return this.queries.withSubject(subject);
    if (email !== undefined) return this.queries.withEmail(email, limit);
    if (contains !== undefined) return this.queries.find(contains, limit);
    return this.queries.search(search, { after, limit });
  }

  @Operation('POST', 'users', 'Add a user', { body: newUser, answer: userSummary, status: 201 })
  async add(@CurrentActor() actor: Actor, @Body() input: unknown): Promise<UserSummary> {
    const fields = parsed(newUser, input);
    return this.queries.summary(await this.newUsers.add(actor, fields, fields.roles));
  }

  @Operation('GET', 'users/:username', 'Show a user', { answer: userDetailsView })
  get(@Param('username') username: string): Promise<UserDetails> {
    return this.queries.get(username);
  }

  @Operation('PATCH', 'users/:username', 'Change the state or the profile of a user; null clears a field', {
    body: userChanges,
    answer: userDetailsView,
  })
  async change(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Body() input: unknown,
  ): Promise<UserDetails> {
    const { enabled, mustChangePassword, ...profile } = parsed(userChanges, input);
    // The profile goes first, because it is the part that may be refused.
    if (Object.keys(profile).length > 0) await this.profileEdits.editProfile(actor, username, profile);
    if (mustChangePassword !== undefined)
      await this.passwords.requirePasswordChange(actor, username, mustChangePassword);
    if (enabled !== undefined) await this.users.setEnabled(actor, username, enabled);
    return this.queries.get(username);
  }

  @Operation('DELETE', 'users/:username', 'Delete a user')
  delete(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    return this.users.delete(actor, username);
  }

  @Operation('DELETE', 'deleted-usernames/:username', "Let anyone register a deleted user's name")
  freeName(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    return this.users.freeName(actor, username);
  }

  @Operation('PUT', 'users/:username/password', 'Set a password, and sign the user out everywhere', {
    body: newPassword,
  })
  async setPassword(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Body() input: unknown,
  ): Promise<void> {
    const { password, mustChangePassword: mustChange } = parsed(newPassword, input);
    await this.passwords.setPassword(actor, username, password, { mustChange });
  }

  @Operation('POST', 'users/:username/invitation', 'Mail a user a link to choose a password')
  invite(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    return this.passwords.invite(actor, username);
  }

  @Operation('POST', 'users/:username/unlock', 'Forget the failed sign-ins of a user')
  unlock(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    return this.users.unlock(actor, username);
  }

  @Operation('POST', 'users/:username/sign-out', 'End all sessions and tokens of a user')
  signOut(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    return this.users.signOutEverywhere(actor, username);
  }

  @Operation('PUT', 'users/:username/roles/:role', 'Give a role')
  async grant(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Param('role') role: string,
  ): Promise<void> {
    await this.roles.grantRole(actor, username, role);
  }

  @Operation('DELETE', 'users/:username/roles/:role', 'Take a role away')
  async revoke(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Param('role') role: string,
  ): Promise<void> {
    await this.roles.revokeRole(actor, username, role);
  }
}
