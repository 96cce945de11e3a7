import { OperatorError } from '@nest-uaa/platform';
import {
  assertScopeAllowed,
  describeError,
  invalidGrant,
  OAuthError,
  parseScope,
  type TokenResponse,
} from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { ClientSettings, isGrantOn } from '../../identity/clients/client-settings.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { assertMayUseGrant } from '../client-auth/client-rules.js';
import { askedResource, askedScope } from '../scopes/asked-access.js';
import { ExtensionGrants } from './extension-grants.js';
import { Grant, type TokenRequest } from './grant.js';

/** The checks that all grants share, in Spring's order. */
@Injectable()
@Implements(ServerTask)
export class TokenEndpoint implements ServerTask {
  /** Those that are on, `implicit` included. */
  grantTypes: readonly string[] = [];
  private grants: ReadonlyMap<string, Grant> = new Map();

  constructor(
    private readonly settings: ClientSettings,
    private readonly resourceSettings: ResourceSettings,
    private readonly extensionGrants: ExtensionGrants,
    private readonly clients: ClientLookup,
    private readonly implementations: Implementations,
  ) {}

  start(): void {
    const { settings } = this;
    const grants = [...this.implementations.of(Grant), ...this.extensionGrants.all()];
    const known = [...new Set([...grants.map(({ type }) => type), 'implicit'])];
    const unknown = settings.grantTypes?.find((type) => !known.includes(type));
    if (unknown)
      throw new OperatorError(
        `UAA_GRANT_TYPES names the unknown grant ${unknown}`,
        `Choose from ${known.join(', ')}`,
      );
    this.grantTypes = known.filter((type) => isGrantOn(settings, type));
    // A grant that only the strict profile bars stays here, so that its refusal can say so.
    const listed = grants.filter(({ type }) => settings.grantTypes?.includes(type) ?? true);
    this.grants = new Map(listed.map((grant) => [grant.type, grant]));
  }

  grant(request: Omit<TokenRequest, 'requestedScope' | 'resource'>): Promise<TokenResponse> {
    const { client, parameters } = request;
    const isForUser = parameters.get('grant_type') !== 'client_credentials';
    const requestedScope = isForUser ? askedScope(client, parameters) : parseScope(parameters.get('scope'));
    assertScopeAllowed(requestedScope, client.scopes);
    const type = parameters.require('grant_type', 'Missing grant type');
    if (type === 'implicit') throw invalidGrant('Implicit grant type not supported from token endpoint');
    const grant = this.grants.get(type);
    if (!grant) throw new OAuthError(400, 'unsupported_grant_type', 'Unsupported grant type');
    assertMayUseGrant(client, type);
    const resource = askedResource(this.resourceSettings.resources, client, parameters);
    const granted = grant.grant({ requestedScope, resource, ...request });
    return client.isSelfRegistered ? this.notingUse(client.clientId, granted) : granted;
  }

  /** The code is spent by now, so a failure here must not lose its tokens. The next grant tries again. */
  private async notingUse(clientId: string, granted: Promise<TokenResponse>): Promise<TokenResponse> {
    const response = await granted;
    await this.clients
      .sourceOf(clientId)
      ?.noteUse(clientId)
      .catch((error: unknown) => new Logger('Clients').warn(describeError(error)));
    return response;
  }
}
