import { sendJson } from '@nest-uaa/platform';
import { accessDenied, REGISTRANT_HEADER } from '@nest-uaa/protocol';
import { CurrentCaller } from '@nest-uaa/resource-server';
import { Body, Controller, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { validSignUpEmail } from '../../features/sign-up/sign-up-rules.js';
import { mustVerifyAtSignUp } from '../../features/sign-up/sign-up.settings.js';
import type { NewUser } from '../../identity/accounts/new-users.js';
import { UsersService } from '../../identity/accounts/users.service.js';
import { viewOf } from '../../identity/users/user.js';
import { type Actor, clientActor } from '../../infra/events/audit-event.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { assertMeantFor } from '../../oauth/checks/own-audience.guard.js';
import type { LocalCaller } from '../../tokens/reading/local-token.validator.js';

@Controller('users')
export class RegistrationController {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly users: UsersService,
    private readonly limits: SourceLimits,
  ) {}

  /** Only these three are read, so no caller can choose an id or a role, or call an address verified. */
  @Post()
  async register(
    @CurrentCaller() caller: LocalCaller,
    @Query() query: NewUser,
    @Body() body: NewUser | null | undefined,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    // A user's token names a client too, but does not speak for it.
    if (!caller.isClient() || !this.settings.registrationClients.includes(caller.clientId)) {
      throw accessDenied(
        'Only a client named in UAA_REGISTRATION_CLIENTS may register users, with its own token',
      );
    }
    // A token for the client's own service alone has been shown to nobody else.
    const isForItself = caller.active.client.resourceIds.join() === caller.clientId;
    assertMeantFor(isForItself ? caller.clientId : this.settings.resourceId, caller.active);
    // A client that lets anyone register says who is asking, so that the limit holds across all replicas.
    const { headers, ip, socket } = reply.request;
    const registrant = headers[REGISTRANT_HEADER]?.toString();
    if (registrant) await this.limits.countRegistration(registrant);
    const actor: Actor = {
      ...clientActor(caller, registrant ?? ip),
      assertEntitled: (transaction) => caller.heldIn(transaction),
    };
    const [email, mustVerify] = [query.email ?? body?.email, mustVerifyAtSignUp(this.settings)];
    const fields = {
      username: query.username ?? body?.username,
      password: query.password ?? body?.password,
      email: mustVerify ? validSignUpEmail(email, this.settings) : email,
    };
    const user = await this.users.add(actor, fields, [], { address: registrant, mustVerify, socket });
    sendJson(reply, viewOf(user));
  }
}
