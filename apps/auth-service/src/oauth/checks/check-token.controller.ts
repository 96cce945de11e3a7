import { Parameters, sendJson } from '@nest-uaa/platform';
import { Clock, NEEDS_PROOF, OAuthError, OWN_TOKENS_ONLY, SIGN_IN_ONLY } from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { All, Controller, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { AuthenticatedClient } from '../../identity/clients/client.js';
import { requirePost } from '../../infra/http/require-post.js';
import { JwtCodec } from '../../tokens/keys/jwt-codec.js';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import { opensApis } from '../../tokens/reading/token-state.js';
import { looksLikeJwt } from '../../tokens/records/token-value.js';
import { assertWellFormedIfStrict } from '../client-auth/client-rules.js';
import { sentCredentials } from '../client-auth/presented-credentials.js';
import { CheckAnswers, type Dialect, type Inactive } from './check-answers.js';
import { grantLease, wantsLease } from './lease-terms.js';
import { TokenCheckers } from './token-checkers.js';

type Refusal = Inactive | 'foreign';
type Answer = { readonly json: string } | Refusal;

const REFUSALS: Readonly<Record<Refusal, string>> = {
  unknown: 'Token was not recognised',
  'user-gone': 'Token was not recognised',
  'client-gone': 'Client not valid',
  expired: 'Token has expired',
  bound: NEEDS_PROOF,
  'sign-in-only': SIGN_IN_ONLY,
  foreign: OWN_TOKENS_ONLY,
};

/** The same question in Spring's dialect and in that of RFC 7662. */
@Public()
@Controller('oauth')
export class CheckTokenController {
  constructor(
    private readonly checkers: TokenCheckers,
    private readonly answers: CheckAnswers,
    private readonly reader: TokenReader,
    private readonly codec: JwtCodec,
    private readonly clock: Clock,
  ) {}

  @All('check_token')
  async checkToken(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const caller = await this.checkers.admit({
      authorization: request.headers.authorization,
      address: request.ip,
    });
    const token = tokenIn(request, Parameters.of(request), caller);
    const answer = await this.lookUp('check_token', token, caller, reply);
    // 400 is the only error status that Spring's RemoteTokenServices reads.
    if (typeof answer === 'string')
      throw new OAuthError(400, 'invalid_token', await this.whyNot(answer, token));
    sendJson(reply, answer.json);
  }

  @All('introspect')
  async introspect(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const caller = await this.checkers.admit(sentCredentials(request, parameters));
    const token = tokenIn(request, parameters, caller);
    const answer = await this.lookUp('introspect', token, caller, reply);
    if (typeof answer !== 'string') sendJson(reply, answer.json);
    else sendJson(reply, (await this.ownRefreshToken(token, caller, parameters)) ?? { active: false });
  }

  private lookUp(
    dialect: Dialect,
    token: string,
    caller: AuthenticatedClient,
    reply: FastifyReply,
  ): Answer | Promise<Answer> {
    if (!this.checkers.seesAllTokens(caller)) return this.forApp(dialect, token, caller, reply.request);
    return wantsLease(reply.request)
      ? this.forGuard(dialect, token, reply)
      : this.answers.cached(dialect, token);
  }

  private async forGuard(dialect: Dialect, token: string, reply: FastifyReply): Promise<Answer> {
    const state = await this.reader.read(token, 'access');
    if (state.status !== 'active') return state.status;
    if (!opensApis(state)) return 'sign-in-only';
    grantLease(reply, state, this.clock.now());
    return { json: this.answers.jsonForGuard(dialect, state) };
  }

  /** Another client's token gets the same answer as an unknown one. There is no lease, since an app cannot follow the changes. */
  private async forApp(
    dialect: Dialect,
    token: string,
    { client }: AuthenticatedClient,
    request: FastifyRequest,
  ): Promise<Answer> {
    const state = await this.reader.read(token, 'access');
    if (state.status !== 'active' || state.token.clientId !== client.clientId) return 'foreign';
    const isGuard = wantsLease(request);
    // Plain introspection by the app only asks whether its login lasts. A guard or check_token is asking whether to allow an API call.
    if (!opensApis(state) && (isGuard || dialect === 'check_token')) return 'sign-in-only';
    if (isGuard) return { json: this.answers.jsonForGuard(dialect, state) };
    return dialect === 'check_token' && state.token.details.boundKey
      ? 'bound'
      : { json: this.answers.json(dialect, state) };
  }

  /** A refresh token is active only for a caller that expects one: a guard that reads nothing but `active` must not pass a refresh token. */
  private async ownRefreshToken(
    token: string,
    { client }: AuthenticatedClient,
    parameters: Parameters,
  ): Promise<string | undefined> {
    if (parameters.get('token_type_hint') !== 'refresh_token') return undefined;
    const state = await this.reader.read(token, 'refresh');
    const isUsable =
      state.status === 'active' && state.token.usedAt === null && state.token.clientId === client.clientId;
    return isUsable ? this.answers.json('introspect', state) : undefined;
  }

  private async whyNot(status: Refusal, token: string): Promise<string> {
    const isForged = status === 'unknown' && looksLikeJwt(token) && !(await this.codec.verifiedClaims(token));
    return isForged ? 'Cannot convert access token to JSON' : REFUSALS[status];
  }
}

function tokenIn(request: FastifyRequest, parameters: Parameters, { client }: AuthenticatedClient): string {
  assertWellFormedIfStrict(client, parameters);
  requirePost(request);
  return parameters.require('token');
}
