import { Body, Param, Query } from '@nestjs/common';
import type { Page } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { ClientAdmin } from '../services/client-admin.js';
import { clientChanges, newClient } from '../services/client-input.js';
import { ClientSecretAdmin, rotation } from '../services/client-secret-admin.js';
import { ClientViews } from '../services/client-views.js';
import { pageQuery, parsed } from '../services/input.js';
import {
  addedClient,
  type AddedClient,
  clientView,
  type ClientView,
  clientWithSecret,
  type ClientWithSecret,
  pageView,
} from '../services/views.js';
import { AdminController, CurrentActor, Operation } from './operation.js';

@AdminController()
export class AdminClientsController {
  constructor(
    private readonly clients: ClientAdmin,
    private readonly views: ClientViews,
    private readonly secrets: ClientSecretAdmin,
  ) {}

  @Operation('GET', 'clients', 'List clients', { query: pageQuery, answer: pageView(clientView) })
  list(@Query() input: unknown): Promise<Page<ClientView>> {
    return this.views.list(parsed(pageQuery, input));
  }

  @Operation('POST', 'clients', 'Add a client, strict unless asked otherwise', {
    body: newClient,
    answer: addedClient,
    status: 201,
  })
  add(@CurrentActor() actor: Actor, @Body() input: unknown): Promise<AddedClient> {
    return this.clients.add(actor, input);
  }

  @Operation('GET', 'clients/:clientId', 'Show a client', { answer: clientView })
  get(@Param('clientId') clientId: string): Promise<ClientView> {
    return this.views.get(clientId);
  }

  @Operation('PATCH', 'clients/:clientId', 'Change the given fields, such as the profile', {
    body: clientChanges,
    answer: clientView,
  })
  edit(
    @CurrentActor() actor: Actor,
    @Param('clientId') clientId: string,
    @Body() input: unknown,
  ): Promise<ClientView> {
    return this.clients.edit(actor, clientId, input);
  }

  @Operation('POST', 'clients/:clientId/secret', 'Rotate the secret', {
    body: rotation,
    answer: clientWithSecret,
  })
  rotateSecret(
    @CurrentActor() actor: Actor,
    @Param('clientId') clientId: string,
    @Body() input: unknown,
  ): Promise<ClientWithSecret> {
    return this.secrets.rotate(actor, clientId, input);
  }

  @Operation('DELETE', 'clients/:clientId', 'Delete a client with its tokens and approvals')
  delete(@CurrentActor() actor: Actor, @Param('clientId') clientId: string): Promise<void> {
    return this.clients.delete(actor, clientId);
  }
}
