import { Repeater } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { isWebAddress } from '../../identity/clients/redirect-uri.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { ChangeFeed } from '../../infra/events/change-feed.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { LogoutNoticeStore, LOGOUTS_DUE } from '../../login/sessions/logout-notice.store.js';
import type { LogoutRow } from '../../login/sessions/logout.entity.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';

/** For notices that another replica left behind. Our own wake the sender. */
const LOOK_EVERY_MS = 5000;
/** To one client. */
const AT_ONCE = 10;
const TIMEOUT_MS = 5000;
const CLAIMED_MS = 30_000;
/** The pauses double from the first to the longest, so the attempts take about a day. */
const RETRIES = { firstMs: 1000, longestMs: 3_600_000, attempts: 36 };

interface Failure {
  readonly reason: string;
  readonly isFinal: boolean;
}

/** OpenID Connect Back-Channel Logout §2.5. Any replica may send a notice, and one does. */
@Injectable()
@Implements(ServerTask)
export class LogoutSender implements OnModuleDestroy {
  private readonly repeater = new Repeater('Logout', LOOK_EVERY_MS, () => this.startDue());
  private readonly logger = new Logger('Logout');
  /** By client. */
  private readonly underWay = new Map<string, Promise<void>>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly notices: LogoutNoticeStore,
    private readonly clients: ClientLookup,
    private readonly idTokens: IdTokens,
    private readonly feed: ChangeFeed,
    private readonly audit: AuditTrail,
  ) {}

  start(): void {
    this.feed.changes.subscribe((tags) => tags.includes(LOGOUTS_DUE) && this.repeater.wake());
    this.repeater.start();
  }

  async onModuleDestroy(): Promise<void> {
    await this.repeater.stop();
    this.stopping.abort();
    await Promise.all(this.underWay.values());
  }

  /** Each client is served on its own, so one that is slow holds up no other. */
  private async startDue(): Promise<void> {
    for (const clientId of await this.notices.clientsWithDue()) {
      if (this.underWay.has(clientId)) continue;
      const sending = this.sendAllTo(clientId)
        .finally(() => this.underWay.delete(clientId))
        .then(
          () => this.repeater.wake(),
          // A notice falls due again when its claim runs out.
          (error: unknown) => this.logger.warn(describeError(error)),
        );
      this.underWay.set(clientId, sending);
    }
  }

  private async sendAllTo(clientId: string): Promise<void> {
    while (!this.repeater.stopped) {
      const due = await this.notices.due(clientId, AT_ONCE);
      if (due.length === 0) return;
      const outcomes = await Promise.allSettled(due.map((notice) => this.send(notice)));
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    }
  }

  private async send(notice: LogoutRow): Promise<void> {
    if (!(await this.notices.claim(notice, CLAIMED_MS))) return;
    const { id, client_id: clientId, attempts } = notice;
    const failure = await this.post(notice);
    if (!failure) return this.notices.delete(id);
    if (failure.isFinal || attempts + 1 >= RETRIES.attempts) {
      this.logger.warn(`Client ${clientId} was not told of a logout: ${failure.reason}`);
      await this.audit.record({}, { type: 'logout_undelivered', clientId, detail: failure.reason });
      return this.notices.delete(id);
    }
    if (attempts === 0)
      this.logger.warn(`Client ${clientId} will be told of a logout again: ${failure.reason}`);
    const pauseMs = Math.min(RETRIES.firstMs * 2 ** attempts, RETRIES.longestMs);
    await this.notices.postpone(id, pauseMs);
    if (pauseMs < LOOK_EVERY_MS) setTimeout(() => this.repeater.wake(), pauseMs + 10).unref();
  }

  /** The operator has given this address, so it may be an internal one. */
  private async post({ client_id, user_id, session_id }: LogoutRow): Promise<Failure | undefined> {
    const url = (await this.clients.find(client_id))?.backchannelLogoutUri;
    if (url === undefined) return undefined;
    if (!isWebAddress(url))
      return { reason: 'its backchannel_logout_uri is not a web address', isFinal: true };
    const body = new URLSearchParams({
      logout_token: await this.idTokens.logoutToken(client_id, user_id, session_id),
    });
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(new Error('no answer in time')), TIMEOUT_MS);
    try {
      const signal = AbortSignal.any([limit.signal, this.stopping.signal]);
      const response = await fetch(url, { method: 'POST', body, redirect: 'manual', signal });
      await response.body?.cancel();
      // 400 is the client's own verdict (§2.8). Anything else may come from a proxy, during a deployment.
      return response.ok
        ? undefined
        : { reason: `it answered ${response.status}`, isFinal: response.status === 400 };
    } catch (error) {
      return { reason: describeError(error), isFinal: false };
    } finally {
      clearTimeout(timer);
    }
  }
}
