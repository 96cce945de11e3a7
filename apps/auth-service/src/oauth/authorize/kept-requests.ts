import { parse as parseQuery } from 'node:querystring';
import { Parameters } from '@nest-uaa/platform';
import { Clock, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { RateLimitSettings } from '../../infra/settings/infra-settings.js';
import { HINTED_USER, type Pushed } from './authorization-request.js';
import type { RequestRow } from './request.entity.js';
import { RequestStore } from './request.store.js';

export const PUSHED_SECONDS = 90;
/** This parameter says that a pushed request is on its way back from one of our pages. */
export const RESUMED = 'resumed';

/** RFC 9126 §2.2. */
const URI_PREFIX = 'urn:ietf:params:oauth:request_uri:';
/** The user needs time to sign in, perhaps through a mailed link. */
const KEPT_MS = { opened: 3_600_000, parked: 86_400_000 };

export interface OpenedRequest {
  readonly parameters: Parameters;
  readonly pushed?: Pushed | undefined;
}

/** Stores authorization requests, so that the browser carries only a `request_uri`. */
@Injectable()
export class KeptRequests {
  constructor(
    private readonly settings: RateLimitSettings,
    private readonly store: RequestStore,
    private readonly limits: SourceLimits,
    private readonly clock: Clock,
  ) {}

  /** Returns its `request_uri`. */
  push(parameters: Readonly<Record<string, string>>): Promise<string> {
    return this.keep('pushed', parameters, PUSHED_SECONDS * 1000);
  }

  /** Stores a request that is too long to carry through the login. It is kept for a day, so there is a daily limit too. */
  async park(parameters: Readonly<Record<string, string>>, address: string): Promise<string> {
    await this.limits.countStored('long requests', address);
    const [most, windowMs] = [10 * this.settings.anonymousLimit, KEPT_MS.parked];
    await this.limits.count({ what: 'long requests today', most, windowMs, shrinksInCrowd: true }, address);
    return this.keep('parked', parameters, KEPT_MS.parked);
  }

  /** The request that these parameters stand for. With one of our `request_uri`s, the browser's other parameters are ignored. */
  async open(sent: Parameters): Promise<OpenedRequest> {
    const uri = sent.get('request_uri');
    if (!uri?.startsWith(URI_PREFIX)) return { parameters: sent };
    const [id, now] = [sha256(uri), this.clock.now()];
    const row = await this.store.findLive(id, now);
    const kept = parseQuery(row?.parameters ?? '');
    if (!row || kept.client_id !== sent.get('client_id')) throw unusableRequestUri();
    const parameters = new Parameters({ ...sent.pick([HINTED_USER]), ...kept });
    if (row.kind === 'parked') return { parameters };
    // It may be opened again until it is answered, since a user may reload the page (§4).
    if (row.opened_at === null) await this.store.noteOpened(id, now, now + KEPT_MS.opened);
    return { parameters, pushed: { uri, openedAt: row.opened_at ?? now, isResumed: sent.isInUrl(RESUMED) } };
  }

  /** False when it has been answered already. */
  spend({ uri }: Pushed): Promise<boolean> {
    return this.store.delete(sha256(uri));
  }

  private async keep(
    kind: RequestRow['kind'],
    parameters: Readonly<Record<string, string>>,
    forMs: number,
  ): Promise<string> {
    const uri = URI_PREFIX + randomText();
    const query = new URLSearchParams(parameters).toString();
    await this.store.add({
      id: sha256(uri),
      kind,
      parameters: query,
      opened_at: null,
      expires_at: this.clock.now() + forMs,
    });
    return uri;
  }
}

export function unusableRequestUri(): OAuthError {
  return new OAuthError(
    400,
    'invalid_request_uri',
    "The request_uri is unknown, used, expired or another client's",
  );
}
