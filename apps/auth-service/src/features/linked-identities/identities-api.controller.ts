import { Param } from '@nestjs/common';
import { AdminController, CurrentActor, Operation } from '../../admin/api/operation.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Actor } from '../../infra/events/actor.js';
import { IdentitiesService } from './identities.service.js';

@AdminController()
export class AdminIdentitiesController {
  constructor(
    private readonly users: UserStore,
    private readonly identities: IdentitiesService,
  ) {}

  @Operation(
    'DELETE',
    'users/:username/identities/:provider',
    'Unlink a provider, and sign the user out everywhere',
  )
  async unlink(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Param('provider') provider: string,
  ): Promise<void> {
    await this.identities.unlink(actor, await this.users.named(username), provider);
  }
}
