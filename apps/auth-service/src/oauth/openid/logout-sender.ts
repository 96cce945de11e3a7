import { describeError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { isWebAddress } from '../../identity/clients/redirect-uri.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Attempt, Delivery, type Outcome } from '../../infra/outbox/delivery.js';
import { LOGOUT_JOB, type LogoutNotice } from '../../login/sessions/logout-notice.store.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';

const AT_ONCE_TO_A_CLIENT = 10;
const TIMEOUT_MS = 5000;

const LogoutUndelivered = defineEvent<{ clientId: string; reason: string }>('logout_undelivered', {
  audit: ({ reason }) => reason,
});

interface Failure {
  readonly reason: string;
  readonly isFinal: boolean;
}

/** Posts logout tokens to clients (OpenID Connect Back-Channel Logout §2.5). */
@Injectable()
@Implements(Delivery)
export class LogoutSender implements Delivery<LogoutNotice> {
  readonly kind = LOGOUT_JOB;
  private readonly logger = new Logger('Logout');

  constructor(
    private readonly clients: ClientLookup,
    private readonly idTokens: IdTokens,
  ) {}

  concurrency(): number {
    return AT_ONCE_TO_A_CLIENT;
  }

  async deliver(attempt: Attempt<LogoutNotice>): Promise<Outcome> {
    const failure = await this.post(attempt).catch((error: unknown) => ({
      reason: describeError(error),
      isFinal: false,
    }));
    if (!failure) return {};
    const [{ receiver: clientId }, { reason, isFinal }] = [attempt, failure];
    if (isFinal || attempt.isLast) this.logger.warn(`Client ${clientId} was not told of a logout: ${reason}`);
    else if (attempt.isFirst)
      this.logger.warn(`Client ${clientId} will be told of a logout again: ${reason}`);
    return { shouldRetry: !isFinal, event: LogoutUndelivered({ clientId, reason }) };
  }

  /** The operator has given this address, so it may be an internal one. */
  private async post(attempt: Attempt<LogoutNotice>): Promise<Failure | undefined> {
    const [{ receiver: clientId }, { subject, sessionId }] = [attempt, attempt.read()];
    const url = (await this.clients.find(clientId))?.backchannelLogoutUri;
    if (url === undefined) return undefined;
    if (!isWebAddress(url))
      return { reason: 'its backchannel_logout_uri is not a web address', isFinal: true };
    const body = new URLSearchParams({
      logout_token: await this.idTokens.logoutToken(clientId, subject, sessionId),
    });
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(new Error('no answer in time')), TIMEOUT_MS);
    try {
      const signal = AbortSignal.any([limit.signal, attempt.signal]);
      const response = await fetch(url, { method: 'POST', body, redirect: 'manual', signal });
      await response.body?.cancel();
      // 400 is the client's own verdict (§2.8). Anything else may come from a proxy, during a deployment.
      return response.ok
        ? undefined
        : { reason: `it answered ${response.status}`, isFinal: response.status === 400 };
    } finally {
      clearTimeout(timer);
    }
  }
}
