import type { Parameters } from '@nest-uaa/platform';
import { Clock, invalidGrant, invalidScope, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { customAlphabet } from 'nanoid';
import type { AllSettings } from '../../all-settings.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { type Client, clientPrecondition, type CurrentClient } from '../../identity/clients/client.js';
import { type Resource, resourceNamed } from '../../identity/resources/resource.js';
import { isGrantOn } from '../../identity/settings/directory-settings.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { SignedIn } from '../../login/sessions/session.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import { idOfOwnToken, newTokenValue, tokenIdOf } from '../../tokens/records/token-value.js';
import { assertMayUseGrant } from '../client-auth/client-rules.js';
import { Consent, type ConsentQuestion } from '../consent/consent.js';
import { askedResource, askedScope, scopeOfNewGrant } from '../scopes/asked-access.js';
import { DeviceStore } from './device.store.js';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

const INTERVAL_SECONDS = 5;
/** A poll that was on time can still arrive a little early. */
const EARLIEST_POLL_MS = 4000;
/** A client without registered scopes may ask for any. */
const MAX_SCOPE_LENGTH = 5000;
/** No vowels and no digits, so a code spells nothing and is hard to misread (RFC 8628 §6.1). */
const randomLetters = customAlphabet('BCDFGHJKLMNPQRSTVWXZ', 8);

export interface WaitingDevice {
  readonly id: string;
  readonly userCode: string;
  readonly client: CurrentClient;
  readonly scope: readonly string[];
  readonly resource: Resource | undefined;
  readonly expiresAt: number;
}

/** RFC 8628. */
@Injectable()
export class DeviceFlow {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly store: DeviceStore,
    private readonly clients: ClientLookup,
    private readonly consent: Consent,
    private readonly issuer: TokenIssuer,
    private readonly urls: PublicUrls,
    private readonly limits: SourceLimits,
    private readonly clock: Clock,
  ) {}

  /** A stranger's is counted against `address`. */
  async begin(client: CurrentClient, parameters: Parameters, address: string | undefined): Promise<object> {
    if (!isGrantOn(this.settings, DEVICE_GRANT))
      throw new OAuthError(400, 'unsupported_grant_type', 'Unsupported grant type');
    assertMayUseGrant(client, DEVICE_GRANT);
    const resource = askedResource(this.settings.resources, client, parameters);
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

  /** Case, dashes and spaces do not matter. */
  async waitingFor(typed: string): Promise<WaitingDevice | undefined> {
    const letters = typed.toUpperCase().replace(/[^A-Z]/g, '');
    const row = await this.store.find('user_code_hash', sha256(letters));
    const client =
      row?.status === 'pending' &&
      row.expires_at > this.clock.now() &&
      (await this.clients.find(row.client_id));
    if (!client) return undefined;
    const [scope = '', uri] = row.scope.split('\n');
    const resource = uri === undefined ? undefined : resourceNamed(this.settings.resources, uri);
    // It is no longer declared.
    if (uri !== undefined && !resource) return undefined;
    return {
      id: row.id,
      userCode: withDash(letters),
      client,
      scope: scope.split(' '),
      resource,
      expiresAt: row.expires_at,
    };
  }

  /** With no approved scope it is a denial. False when someone else has already answered. */
  async answer(
    { id, client, expiresAt }: WaitingDevice,
    { user, authentication }: SignedIn,
    question: ConsentQuestion,
    scope: readonly string[],
  ): Promise<boolean> {
    const declined = await this.consent.declined(question, scope);
    if (!(await this.store.decide(id, scope.length > 0 ? 'approved' : 'denied'))) return false;
    if (scope.length === 0) return true;
    // No session id: a television must not be signed out with the phone that approved it.
    const issuance = {
      client,
      user,
      scope,
      resource: question.resource?.uri,
      preconditions: question.preconditions,
      parameters: { grant_type: DEVICE_GRANT },
      authentication,
      signIn: { declined },
    };
    await this.issuer.approveDevice(issuance, id, expiresAt).catch(async (error: unknown) => {
      await this.store.reopen(id);
      throw error;
    });
    await this.store.delete(id);
    return true;
  }

  /** Why a device code is not, or not yet, good for tokens (§3.5). Nothing when it may just have been approved. */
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

function withDash(letters: string): string {
  return `${letters.slice(0, 4)}-${letters.slice(4)}`;
}
