import { Param } from '@nestjs/common';
import { NeedsRecentSignIn } from '../../admin/api/admin-sign-in.guard.js';
import { AdminController, CurrentActor, Operation } from '../../admin/api/operation.js';
import type { Actor } from '../../infra/events/actor.js';
import { FactorsService } from './factors.service.js';

@AdminController()
export class AdminFactorsController {
  constructor(private readonly factors: FactorsService) {}

  @Operation(
    'DELETE',
    'users/:username/factors',
    'Remove all second factors, and sign the user out everywhere',
  )
  @NeedsRecentSignIn()
  async resetFactors(@CurrentActor() actor: Actor, @Param('username') username: string): Promise<void> {
    await this.factors.reset(actor, username);
  }
}
