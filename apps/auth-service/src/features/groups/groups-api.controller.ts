import { Body, Param, Query } from '@nestjs/common';
import { z } from 'zod';
import { AdminController, CurrentActor, Operation } from '../../admin/api/operation.js';
import { pageQuery, parsed } from '../../admin/services/input.js';
import { pageView } from '../../admin/services/views.js';
import type { Page } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { GroupsService, type GroupView } from './groups.service.js';

const groupView = z.object({ name: z.string(), roles: z.array(z.string()) });
const memberView = z.object({ username: z.string() });
const groupChanges = z.strictObject({ name: z.string() });
const newGroup = groupChanges.extend({ roles: z.array(z.string()).max(100).optional() });

type Names = Readonly<Record<'group' | 'role' | 'username', string>>;

@AdminController()
export class AdminGroupsController {
  constructor(private readonly groups: GroupsService) {}

  @Operation('GET', 'groups', 'List groups', { query: pageQuery, answer: pageView(groupView) })
  list(@Query() input: unknown): Promise<Page<GroupView>> {
    return this.groups.list(parsed(pageQuery, input));
  }

  @Operation('POST', 'groups', 'Add a group', { body: newGroup, answer: groupView, status: 201 })
  add(@CurrentActor() actor: Actor, @Body() input: unknown): Promise<GroupView> {
    const { name, roles } = parsed(newGroup, input);
    return this.groups.add(actor, name, roles);
  }

  @Operation('GET', 'groups/:group', 'Show a group', { answer: groupView })
  get(@Param('group') group: string): Promise<GroupView> {
    return this.groups.get(group);
  }

  @Operation('PATCH', 'groups/:group', 'Rename a group', { body: groupChanges, answer: groupView })
  rename(
    @CurrentActor() actor: Actor,
    @Param('group') group: string,
    @Body() input: unknown,
  ): Promise<GroupView> {
    return this.groups.rename(actor, group, parsed(groupChanges, input).name);
  }

  @Operation('DELETE', 'groups/:group', 'Delete a group; its members lose its roles')
  delete(@CurrentActor() actor: Actor, @Param('group') group: string): Promise<void> {
    return this.groups.delete(actor, group);
  }

  @Operation('PUT', 'groups/:group/roles/:role', 'Have a group give a role')
  async grant(@CurrentActor() actor: Actor, @Param() { group, role }: Names): Promise<void> {
    await this.groups.grantRole(actor, group, role);
  }

  @Operation('DELETE', 'groups/:group/roles/:role', 'Take a role away from a group')
  async revoke(@CurrentActor() actor: Actor, @Param() { group, role }: Names): Promise<void> {
    await this.groups.revokeRole(actor, group, role);
  }

  @Operation('GET', 'groups/:group/members', 'List the members of a group', {
    query: pageQuery,
    answer: pageView(memberView),
  })
  members(@Param('group') group: string, @Query() input: unknown): Promise<Page<{ username: string }>> {
    return this.groups.members(group, parsed(pageQuery, input));
  }

  @Operation('PUT', 'groups/:group/members/:username', 'Put a user into a group')
  async join(@CurrentActor() actor: Actor, @Param() { group, username }: Names): Promise<void> {
    await this.groups.join(actor, group, username);
  }

  @Operation('DELETE', 'groups/:group/members/:username', 'Take a user out of a group')
  async leave(@CurrentActor() actor: Actor, @Param() { group, username }: Names): Promise<void> {
    await this.groups.leave(actor, group, username);
  }
}
