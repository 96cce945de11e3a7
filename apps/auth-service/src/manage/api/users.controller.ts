import { Body, Param, Query } from '@nestjs/common';
import { z } from 'zod';
import type { Actor } from '../../core/audit/audit-event.js';
import type { Page } from '../../core/sql/paging.js';
import { UsersService } from '../../directory/users/users.service.js';
import { pageQuery, parsed, plainText } from '../admin/input.js';
import { UserDirectory } from '../admin/user-directory.js';
import {
  pageView,
  summaryOf,
  userDetails,
  type UserDetails,
  userSummary,
  type UserSummary,
} from '../admin/views.js';
import { AdminController, CurrentActor, Operation } from './operation.js';

const searchQuery = pageQuery.extend({ search: plainText.optional().describe('The start of the username') });
const newUser = z.strictObject({
  username: z.string(),
  password: z.string(),
  roles: z.array(z.string()).max(100).optional(),
});
const userChanges = z.strictObject({ enabled: z.boolean() });
const newPassword = z.strictObject({ password: z.string() });

@AdminController()
export class AdminUsersController {
  constructor(
    private readonly users: UsersService,
    private readonly directory: UserDirectory,
  ) {}

  @Operation('GET', 'users', 'Search users', { query: searchQuery, answer: pageView(userSummary) })
  search(@Query() input: unknown): Promise<Page<UserSummary>> {
    const query = parsed(searchQuery, input);
    return this.directory.search(query.search, query);
  }

  @Operation('POST', 'users', 'Add a user', { body: newUser, answer: userSummary, status: 201 })
  async add(@CurrentActor() actor: Actor, @Body() input: unknown): Promise<UserSummary> {
    const fields = parsed(newUser, input);
    return summaryOf(await this.users.add(actor, fields, fields.roles));
  }

  @Operation('GET', 'users/:username', 'Show a user', { answer: userDetails })
  get(@Param('username') username: string): Promise<UserDetails> {
    return this.directory.get(username);
  }

  @Operation('PATCH', 'users/:username', 'Disable or enable a user', {
    body: userChanges,
    answer: userDetails,
  })
  async change(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Body() input: unknown,
  ): Promise<UserDetails> {
    await this.users.setEnabled(actor, username, parsed(userChanges, input).enabled);
    return this.directory.get(username);
  }

  @Operation('DELETE', 'users/:username', 'Delete a user')
  delete(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    return this.users.delete(actor, username);
  }

  @Operation('PUT', 'users/:username/password', 'Set a password, and sign the user out everywhere', {
    body: newPassword,
  })
  async setPassword(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Body() input: unknown,
  ): Promise<void> {
    await this.users.setPassword(actor, username, parsed(newPassword, input).password);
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
    await this.users.grantRole(actor, username, role);
  }

  @Operation('DELETE', 'users/:username/roles/:role', 'Take a role away')
  async revoke(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Param('role') role: string,
  ): Promise<void> {
    await this.users.revokeRole(actor, username, role);
  }
}
