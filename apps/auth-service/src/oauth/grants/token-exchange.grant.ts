import {
  ACCESS_TOKEN_TYPE,
  clientMayUseScope,
  invalidRequest,
  invalidScope,
  invalidTarget,
  SIGN_IN_ONLY,
  TOKEN_EXCHANGE_GRANT,
  type TokenResponse,
  unauthorizedClient,
} from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { goesWith, type Resource, resourceNamed } from '../../identity/resources/resource.js';
import { Implements } from '../../infra/nest/implementations.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import { type ActiveToken, opensApis } from '../../tokens/reading/token-state.js';
import { commonAudience, NOWHERE } from '../../tokens/records/audience.js';
import { authorizationPrecondition } from '../../tokens/records/authorization.store.js';
import { ForeignTokens } from '../../tokens/records/foreign-tokens.js';
import { authenticationOf } from '../../tokens/records/token.js';
import { Grant, issuanceFor, type TokenRequest } from './grant.js';

const SUBJECT_TYPES = [ACCESS_TOKEN_TYPE, 'urn:ietf:params:oauth:token-type:jwt'];
/** Every check of a token reads all those that it came from. */
const MAX_EXCHANGES = 5;
const MAX_AUDIENCES = 20;

interface Target {
  readonly audience: readonly string[];
  readonly resource: Resource | undefined;
}

/** RFC 8693. A service trades a user's token for one that can do no more, and that names the service as acting. */
@Injectable()
@Implements(Grant)
export class TokenExchangeGrant implements Grant {
  readonly type = TOKEN_EXCHANGE_GRANT;

  constructor(
    private readonly settings: ResourceSettings,
    private readonly reader: TokenReader,
    private readonly foreign: ForeignTokens,
    private readonly issuer: TokenIssuer,
  ) {}

  async grant(request: TokenRequest): Promise<TokenResponse> {
    const { client } = request;
    if (!request.isConfidential)
      throw unauthorizedClient('A client without a secret may not exchange tokens');
    assertSupported(request);
    const original = await this.subjectOf(request);
    const { audience, resource } = this.targetOf(request, original);
    const available = original.scope.filter(
      (each) => clientMayUseScope(client.scopes, each) && goesWith(resource, each),
    );
    const scope = request.requestedScope.length > 0 ? request.requestedScope : available;
    if (scope.length === 0 || !scope.every((each) => available.includes(each)))
      throw invalidScope(
        "The scope must be within that of subject_token, and within the client's own",
        available,
      );
    const { token, user, authorization } = original;
    const earlier = token.details.exchange;
    const response = await this.issuer.issueInExchange(original, {
      ...issuanceFor(request, scope, [authorizationPrecondition(token.authorizationId ?? '')]),
      client: { ...client, resourceIds: audience },
      resource: resource?.uri ?? token.details.resource,
      exchange: {
        from: [token.id, ...(earlier?.from ?? [])],
        act: { sub: client.clientId, act: earlier?.act },
      },
      endsAt: token.expiresAt,
      user,
      authentication: authenticationOf(authorization),
      inheritedClaims: authorization?.details.claims,
    });
    return { ...response, issued_token_type: ACCESS_TOKEN_TYPE };
  }

  /** §2.2.2 makes every fault of the subject token an invalid request. */
  private async subjectOf({ parameters, provenKey }: TokenRequest): Promise<ActiveToken> {
    const state = await this.reader.read(parameters.require('subject_token'), 'access');
    if (state.status !== 'active') throw invalidRequest('subject_token is not an active access token');
    const { boundKey = provenKey, exchange } = state.token.details;
    if (!state.user) throw invalidRequest("subject_token must be a user's token");
    if (!opensApis(state)) throw invalidRequest(SIGN_IN_ONLY);
    // Otherwise a stolen token would become usable without its key.
    if (boundKey !== provenKey)
      throw invalidRequest('subject_token is bound to a key that this request has not proved');
    if ((exchange?.from.length ?? 0) >= MAX_EXCHANGES)
      throw invalidRequest(`subject_token has been exchanged ${MAX_EXCHANGES} times already`);
    if (this.foreign.isCheckedByValue(state.token))
      throw invalidRequest(
        "subject_token is in another server's Redis, where its end could not be followed; refresh it first",
      );
    return state;
  }

  private targetOf({ client, parameters, resource: asked }: TokenRequest, original: ActiveToken): Target {
    const names = parameters.all('audience');

    if (asked && names.length > 0) throw invalidTarget('Name a resource or an audience, not both');
    if (names.length > MAX_AUDIENCES || names.some((name) => name.length > 256))
      throw invalidTarget(`Name at most ${MAX_AUDIENCES} audiences, of at most 256 characters`);
    const resource = asked ?? names.map((name) => resourceNamed(this.settings.resources, name)).find(Boolean);
    if (resource && names.length > 1)
      throw invalidTarget('A token for a declared resource has no other audience');
    const wanted = resource ? [resource.uri] : names;
    const allowed = commonAudience(original.client.resourceIds, client.resourceIds);
    if (allowed.includes(NOWHERE) || (allowed.length > 0 && !wanted.every((name) => allowed.includes(name))))
      throw invalidTarget(
        "The audience must be within that of subject_token, and within the client's resource ids",
      );
    return { audience: wanted.length > 0 ? wanted : allowed, resource };
  }
}

function assertSupported({ parameters }: TokenRequest): void {
  if (!SUBJECT_TYPES.includes(parameters.require('subject_token_type')))
    throw invalidRequest(`subject_token_type must be ${ACCESS_TOKEN_TYPE}`);
  if ((parameters.get('requested_token_type') ?? ACCESS_TOKEN_TYPE) !== ACCESS_TOKEN_TYPE)
    throw invalidRequest(`requested_token_type must be ${ACCESS_TOKEN_TYPE}`);
  if ((parameters.get('actor_token') ?? parameters.get('actor_token_type')) !== undefined)
    throw invalidRequest('actor_token is not supported; the client that authenticates is the actor');
}
