import type { Parameters } from '@nest-uaa/platform';
import { Clock, invalidGrant, invalidScope, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { customAlphabet } from 'nanoid';
import { ClientSettings, isGrantOn } from '../../identity/clients/client-settings.js';
import { type Client, clientPrecondition, type CurrentClient } from '../../identity/clients/client.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { idOfOwnToken, newTokenValue, tokenIdOf } from '../../tokens/records/token-value.js';
import { assertMayUseGrant } from '../client-auth/client-rules.js';
import { askedResource, askedScope, scopeOfNewGrant } from '../scopes/asked-access.js';
import { GrantSettings } from '../settings/oauth-settings.js';
import { DeviceStore } from './device.store.js';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

const INTERVAL_SECONDS = 5;
/** A poll that was on time can still arrive a little early. */
const EARLIEST_POLL_MS = 4000;
/** A client without registered scopes may ask for any. */
const MAX_SCOPE_LENGTH = 5000;
/** No vowels and no digits, so a code spells nothing and is hard to misread (RFC 8628 §6.1). */
const randomLetters = customAlphabet('BCDFGHJKLMNPQRSTVWXZ', 8);

/** The device's side of the device flow (RFC 8628). */
@Injectable()
export class DeviceFlow {
  constructor(
    private readonly settings: GrantSettings,
    private readonly clientSettings: ClientSettings,
    private readonly resourceSettings: ResourceSettings,
    private readonly store: DeviceStore,
    private readonly urls: PublicUrls,
    private readonly limits: SourceLimits,
    private readonly clock: Clock,
  ) {}

  /** `address` is given for a caller that anyone could be, whose requests are limited by address. */
  async begin(client: CurrentClient, parameters: Parameters, address: string | undefined): Promise<object> {
    if (!isGrantOn(this.clientSettings, DEVICE_GRANT))
      throw new OAuthError(400, 'unsupported_grant_type', 'Unsupported grant type');
    assertMayUseGrant(client, DEVICE_GRANT);
    const resource = askedResource(this.resourceSettings.resources, client, parameters);
    const scope = scopeOfNewGrant(client, askedScope(client, parameters), resource);
    if (Buffer.byteLength(parameters.get('scope') ?? '') > MAX_SCOPE_LENGTH)
      throw invalidScope(`The scope is longer than ${MAX_SCOPE_LENGTH} bytes`);
    if (address !== undefined) await this.limits.countStored('device requests', address);
    const [now, letters] = [this.clock.now(), randomLetters()];
    const deviceCode = newTokenValue(now);
    await this.store.add(
      {
        id: idOfOwnToken(deviceCode, deviceCode),
        user_code_hash: sha256(letters),
        client_id: client.clientId,
        scope: [scope.join(' '), ...(resource ? [resource.uri] : [])].join('\n'),
        status: 'pending',
        polled_at: 0,
        expires_at: now + this.settings.deviceCodeSeconds * 1000,
      },
      [clientPrecondition(client)],
    );
    return {
      device_code: deviceCode,
      user_code: withDash(letters),
      verification_uri: this.urls.absolute('/device'),
      verification_uri_complete: this.urls.absolute(`/device?user_code=${withDash(letters)}`),
      expires_in: this.settings.deviceCodeSeconds,
      interval: INTERVAL_SECONDS,
    };
  }

  /** Why a device code is not, or not yet, good for tokens (§3.5). Undefined when no request is waiting, as after an approval. */
  async whyWaiting(deviceCode: string, client: Client): Promise<OAuthError | undefined> {
    const row = await this.store.find('id', tokenIdOf(deviceCode) ?? '');
    if (!row) return undefined;
    if (row.client_id !== client.clientId) return invalidGrant('Invalid device code');
    const now = this.clock.now();
    if (row.expires_at <= now) return new OAuthError(400, 'expired_token', 'The device code has expired');
    if (row.status === 'denied') return new OAuthError(400, 'access_denied', 'User denied access');
    if (!(await this.store.notePoll(row, now)) || now - row.polled_at < EARLIEST_POLL_MS)
      return new OAuthError(400, 'slow_down', 'Poll less often');
    return new OAuthError(400, 'authorization_pending', 'The user has not answered yet');
  }
}

export function withDash(letters: string): string {
  return `${letters.slice(0, 4)}-${letters.slice(4)}`;
}
