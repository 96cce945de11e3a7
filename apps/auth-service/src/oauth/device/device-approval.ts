import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { CurrentClient } from '../../identity/clients/client.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { type Resource, resourceNamed } from '../../identity/resources/resource.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import { sha256 } from '../../infra/secrets/digest.js';
import type { SignedIn } from '../../login/sessions/session.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import { Consent, type ConsentQuestion } from '../consent/consent.js';
import { DEVICE_GRANT, withDash } from './device-flow.js';
import { DeviceStore } from './device.store.js';

export interface WaitingDevice {
  readonly id: string;
  readonly userCode: string;
  readonly client: CurrentClient;
  readonly scope: readonly string[];
  readonly resource: Resource | undefined;
  readonly expiresAt: number;
}

/** The user's side of the device flow (RFC 8628 §3.3). */
@Injectable()
export class DeviceApproval {
  constructor(
    private readonly settings: ResourceSettings,
    private readonly store: DeviceStore,
    private readonly clients: ClientLookup,
    private readonly consent: Consent,
    private readonly issuer: TokenIssuer,
    private readonly throttle: Throttle,
    private readonly clock: Clock,
  ) {}

  /** User codes are short, so guesses are limited (§5.1). */
  find(typed: string, { user }: SignedIn, address: string): Promise<WaitingDevice | undefined> {
    return this.throttle.guess({ kind: 'device', name: user.id }, { address }, typed, () =>
      this.waitingFor(typed),
    );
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
    // There is no session id, because a television must not be signed out with the phone that approved it.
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

  /** Case, dashes and spaces do not matter. */
  private async waitingFor(typed: string): Promise<WaitingDevice | undefined> {
    const letters = typed.toUpperCase().replace(/[^A-Z]/g, '');
    const row = await this.store.find('user_code_hash', sha256(letters));
    const client =
      row?.status === 'pending' &&
      row.expires_at > this.clock.now() &&
      (await this.clients.find(row.client_id));
    if (!client) return undefined;
    const [scope = '', uri] = row.scope.split('\n');
    const resource = uri === undefined ? undefined : resourceNamed(this.settings.resources, uri);
    // The resource has been removed from the settings since the device asked.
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
}
