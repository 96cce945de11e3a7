import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { ChangeLog } from '../../infra/events/change-log.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { LoginFailed } from '../../login/steps/login-events.js';

/** Counts and records the sign-ins through a provider that were refused. */
@Injectable()
export class ProviderFailures {
  constructor(
    private readonly limits: SourceLimits,
    private readonly log: ChangeLog,
  ) {}

  async record(request: FastifyRequest, id: string, refusal: OAuthError): Promise<void> {
    await this.limits.countFailedSignIn(request.ip);
    await this.log.record({ address: request.ip }, LoginFailed({ reason: `${id}: ${refusal.message}` }));
  }
}
