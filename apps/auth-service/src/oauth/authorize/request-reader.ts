import type { Parameters } from '@nest-uaa/platform';
import { ACR, invalidRequest, invalidTarget, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientKinds } from '../../identity/clients/client-kinds.js';
import { ClientSettings, isGrantOn } from '../../identity/clients/client-settings.js';
import type { Client, CurrentClient } from '../../identity/clients/client.js';
import { resolveRedirectUri } from '../../identity/clients/resolve-redirect-uri.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import type { Resource } from '../../identity/resources/resource.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';
import { assertMayUseGrant, assertWellFormedIfStrict } from '../client-auth/client-rules.js';
import { askedResource, askedScope, scopeOfNewGrant } from '../scopes/asked-access.js';
import {
  type AuthorizationRequest,
  HINTED_USER,
  LASTING_PARAMETERS,
  LOGIN_AFTER,
  PASSING_PARAMETERS,
  type ResponseTarget,
  supportedPrompts,
} from './authorization-request.js';
import { type ClaimsRequest, claimsRequestIn } from './claims-request.js';
import { registrationRoute } from './registration-page.js';

/** A request must fit in the consent form's token. */
const MAX_REQUEST_LENGTH = 5000;
/** The limit for all the parameters that may be stored, encoded as a query. */
const MAX_STORED_BYTES = 16_384;
const GRANT_OF_RESPONSE = new Map([
  ['code', 'authorization_code'],
  ['token', 'implicit'],
]);

/** A failure here is shown to the user, and never sent to the client (RFC 6749 §4.1.2.1). */
export function targetOf(client: CurrentClient, parameters: Parameters): ResponseTarget {
  // Its document can change while the consent page is open, and the code must go where that page said.
  if (client.documentUrl !== undefined) parameters.require('redirect_uri', 'redirect_uri is required');
  const redirectUri = resolveRedirectUri(client, parameters.get('redirect_uri'));
  return {
    client,
    redirectUri,
    mode: responseModeOf(parameters, redirectUri),
    state: parameters.get('state'),
  };
}

/** Checks an authorization request, whether the browser has brought it or the client has pushed it. */
@Injectable()
export class RequestReader {
  constructor(
    private readonly settings: ClientSettings,
    private readonly resourceSettings: ResourceSettings,
    private readonly kinds: ClientKinds,
    private readonly idTokens: IdTokens,
    private readonly implementations: Implementations,
  ) {}

  /** RFC 6749 §4.1.1 and §4.2.1, and OpenID Connect Core §3.1.2.1. A failure here goes back to the client. */
  async read(target: ResponseTarget, parameters: Parameters): Promise<AuthorizationRequest> {
    const { client, mode } = target;
    assertWellFormedIfStrict(client, parameters);
    const grantType = this.grantTypeIn(client, parameters);
    if ((parameters.get('response_mode') ?? mode) !== mode) throw invalidRequest('Unsupported response_mode');
    for (const name of ['request', 'request_uri']) {
      if (parameters.get(name) !== undefined)
        throw new OAuthError(400, `${name}_not_supported`, `${name} is not supported`);
    }
    const resource = this.resourceIn(client, parameters);
    // Only the code flow can give offline access (OpenID Connect Core §11).
    const scope = scopeOfNewGrant(client, askedScope(client, parameters), resource).filter(
      (each) => each !== 'offline_access' || grantType === 'authorization_code',
    );
    const reliesOnNonce =
      grantType === 'authorization_code' && (await this.reliesOnNonce(client, scope, parameters));
    const lasting = parameters.pick(LASTING_PARAMETERS);
    if (Object.values(lasting).join('').length > MAX_REQUEST_LENGTH)
      throw invalidRequest(`The request is longer than ${MAX_REQUEST_LENGTH} characters`);
    const stored = new URLSearchParams({
      ...lasting,
      ...parameters.pick([...PASSING_PARAMETERS, HINTED_USER]),
    });
    if (stored.toString().length > MAX_STORED_BYTES)
      throw invalidRequest(`The request is longer than ${MAX_STORED_BYTES} bytes when encoded`);
    const claims = lasting.claims && scope.includes('openid') ? claimsRequestIn(lasting.claims) : undefined;
    const wantedSubject = await this.wantedSubjectIn(parameters, claims);
    const registration = registrationRoute(this.implementations);
    const prompts = promptsIn(parameters, supportedPrompts(registration));
    return {
      ...target,
      grantType,
      scope,
      resource,
      claims,
      reliesOnNonce,
      lasting: resource ? { ...lasting, resource: resource.uri } : lasting,
      wantedSubject,
      hintedSubject: parameters.get(HINTED_USER),
      loginAfter: Number(parameters.get(LOGIN_AFTER)) || undefined,
      prompts,
      loginPage: registration && prompts.includes('create') ? registration : '/login',
      maxAgeSeconds: maxAgeIn(parameters),
      needsSecondFactor: asksForSecondFactor(client, parameters, claims) || client.requiresMfa === true,
    };
  }

  private grantTypeIn(client: Client, parameters: Parameters): string {
    const grantType = GRANT_OF_RESPONSE.get(parameters.get('response_type') ?? '');
    if (grantType === undefined || !isGrantOn(this.settings, grantType))
      throw new OAuthError(400, 'unsupported_response_type', 'Unsupported response types');
    assertMayUseGrant(client, grantType);
    if (grantType === 'implicit' && client.requiresDpop)
      throw invalidRequest('The implicit flow cannot bind a token to a key');
    return grantType;
  }

  /** An unverified client gets no token for more than one resource. */
  private resourceIn(client: Client, parameters: Parameters): Resource | undefined {
    const { resources } = this.resourceSettings;
    const resource = askedResource(resources, client, parameters);
    if (resource || !client.isSelfRegistered) return resource;
    if (resources.length > 1) throw invalidTarget('resource is required');
    return resources[0];
  }

  /** Throws unless PKCE protects the code, or a nonce does (RFC 9700 §2.1.1), or the client needs neither. */
  private async reliesOnNonce(
    client: Client,
    scope: readonly string[],
    parameters: Parameters,
  ): Promise<boolean> {
    const [challenge, method] = [parameters.get('code_challenge'), parameters.get('code_challenge_method')];
    if (challenge !== undefined || method !== undefined || client.requiresPkce) {
      assertCodeChallenge(challenge, method);
      return false;
    }
    if (client.profile === 'spring') return false;
    if (await this.kinds.isPublic(client)) throw invalidRequest('code_challenge is required');
    if (client.requiresPkce === false) return false;
    if (scope.includes('openid') && parameters.get('nonce') !== undefined) return true;
    throw invalidRequest('code_challenge is required, or a nonce with the scope openid');
  }

  private async wantedSubjectIn(
    parameters: Parameters,
    claims: ClaimsRequest | undefined,
  ): Promise<string | undefined> {
    const idToken = parameters.get('id_token_hint');
    if (idToken === undefined) return claims?.subject;
    const hint = await this.idTokens.readHint(idToken);
    if (!hint) throw invalidRequest('id_token_hint is not an ID token of this server');
    if ((claims?.subject ?? hint.subject) !== hint.subject)
      throw invalidRequest('id_token_hint and claims name different users');
    return hint.subject;
  }
}

function responseModeOf(parameters: Parameters, redirectUri: string): ResponseTarget['mode'] {
  const asked = parameters.get('response_mode');
  // A form cannot be posted to an app's own scheme.
  if (asked === 'form_post' && /^https?:/i.test(redirectUri)) return asked;
  const hasToken = parameters.get('response_type')?.split(' ').includes('token');
  return hasToken || asked === 'fragment' ? 'fragment' : 'query';
}

/** RFC 7636 §4.3, where a missing method means `plain`. */
function assertCodeChallenge(challenge: string | undefined, method: string | undefined): void {
  if (challenge === undefined) throw invalidRequest('code_challenge is required');
  if (method !== 'S256') throw invalidRequest('code_challenge_method must be S256');
  if (!/^[\w-]{43}$/.test(challenge))
    throw invalidRequest('code_challenge must be a SHA-256 hash in base64url, without padding');
}

function promptsIn(parameters: Parameters, supported: readonly string[]): string[] {
  const prompts = parameters.get('prompt')?.split(' ').filter(Boolean) ?? [];
  if (!prompts.every((prompt) => supported.includes(prompt))) throw invalidRequest('Unsupported prompt');
  if (prompts.includes('none') && prompts.length > 1) throw invalidRequest('prompt=none must stand alone');
  return prompts;
}

/** RFC 9470 §5. Any one of the values will do. Spring ignored `acr_values`, and its clients can read `acr` for what they got. */
function asksForSecondFactor(
  { profile }: Client,
  parameters: Parameters,
  claims: ClaimsRequest | undefined,
): boolean {
  const needsIt = (asked: readonly string[], mustBeMet: boolean): boolean => {
    if (asked.includes(ACR.singleFactor)) return false;
    if (asked.includes(ACR.multiFactor) || !mustBeMet) return asked.includes(ACR.multiFactor);
    const known = Object.values(ACR).join(' and ');
    throw new OAuthError(400, 'unmet_authentication_requirements', `The only values of acr are ${known}`);
  };
  return [
    needsIt(parameters.get('acr_values')?.split(' ') ?? [ACR.singleFactor], profile === 'strict'),
    needsIt(claims?.essentialAcr ?? [ACR.singleFactor], true),
  ].includes(true);
}

function maxAgeIn(parameters: Parameters): number | undefined {
  const maxAge = parameters.get('max_age');
  if (maxAge !== undefined && !/^\d{1,10}$/.test(maxAge))
    throw invalidRequest('max_age must be a number of seconds');
  return maxAge === undefined ? undefined : Number(maxAge);
}
