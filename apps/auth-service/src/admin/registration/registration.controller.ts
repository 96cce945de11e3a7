import { sendJson } from '@nest-uaa/platform';
import { accessDenied, REGISTRANT_HEADER } from '@nest-uaa/protocol';
import { CurrentCaller } from '@nest-uaa/resource-server';
import { Body, Controller, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { type RegistrationFields, UserRegistration } from '../../identity/accounts/user-registration.js';
import { viewOf } from '../../identity/users/user.js';
import { type Actor, clientActor } from '../../infra/events/actor.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { assertMeantFor } from '../../oauth/checks/own-audience.guard.js';
import { EndpointSettings } from '../../oauth/settings/oauth-settings.js';
import type { LocalCaller } from '../../tokens/reading/local-token.validator.js';
import { RegistrationSettings } from '../settings/admin-settings.js';
import { type Registration, RegistrationRule } from './registration-rule.js';

@Controller('users')
export class RegistrationController {
  constructor(
    private readonly settings: RegistrationSettings,
    private readonly audience: EndpointSettings,
    private readonly registration: UserRegistration,
    private readonly limits: SourceLimits,
    private readonly implementations: Implementations,
  ) {}

  /** Only the username, password and email are read, so no caller can choose an id or a role, or declare an address verified. */
  @Post()
  async register(
    @CurrentCaller() caller: LocalCaller,
    @Query() query: RegistrationFields,
    @Body() body: RegistrationFields | null | undefined,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    // A user's token also names a client, but it does not carry that client's rights.
    if (!caller.isClient() || !this.settings.registrationClients.includes(caller.clientId)) {
      throw accessDenied(
        'Only a client named in UAA_REGISTRATION_CLIENTS may register users, with its own token',
      );
    }
    // A token whose only audience is the client's own service is accepted, because no other service has seen it.
    const isForItself = caller.active.client.resourceIds.join() === caller.clientId;
    assertMeantFor(isForItself ? caller.clientId : this.audience.resourceId, caller.active);
    // A client with open registration sends the visitor's address, so that one limit applies across all its replicas.
    const { headers, ip, socket } = reply.request;
    const registrant = headers[REGISTRANT_HEADER]?.toString();
    if (registrant) await this.limits.countRegistration(registrant);
    const actor: Actor = {
      ...clientActor(caller, registrant ?? ip),
      assertEntitled: (transaction) => caller.lockedIn(transaction),
    };
    const asked = {
      username: query.username ?? body?.username,
      password: query.password ?? body?.password,
      email: query.email ?? body?.email,
    };
    const { fields, mustVerify } = this.implementations
      .of(RegistrationRule)
      .reduce<Registration>((registration, rule) => rule.apply(registration), {
        fields: asked,
        mustVerify: false,
      });
    const user = await this.registration.register(actor, fields, { address: registrant, mustVerify, socket });
    sendJson(reply, viewOf(user));
  }
}
