import { sendJson } from '@nest-uaa/platform';
import {
  CHANGES_PATH,
  CHECK_MANY_PATH,
  Clock,
  CONFIRM_PATH,
  type Confirmation,
  FOLLOW_HEADER,
  type Following,
  invalidRequest,
  MAX_CHECKED_AT_ONCE,
  MAX_CONFIRMED_AT_ONCE,
  OAuthError,
} from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { Body, Controller, Get, Headers, Ip, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import { opensApis, type TokenState } from '../../tokens/reading/token-state.js';
import { TokenWatching } from '../../tokens/reading/token-watching.js';
import { ChangeStreams } from './change-streams.js';
import { CheckAnswers, type Dialect } from './check-answers.js';
import { leaseOf, versionOf } from './lease-terms.js';
import { TokenCheckers } from './token-checkers.js';

const TOKEN_ID = /^[\w-]{1,64}$/;

type Sent = Readonly<Record<string, unknown>> | null | undefined;

/** How resource servers keep their caches fresh. Open to the services that may check tokens. */
@Public()
@Controller()
export class ChangesController {
  constructor(
    private readonly checkers: TokenCheckers,
    private readonly streams: ChangeStreams,
    private readonly reader: TokenReader,
    private readonly watching: TokenWatching,
    private readonly answers: CheckAnswers,
    private readonly clock: Clock,
  ) {}

  @Get(CHANGES_PATH)
  async stream(
    @Headers('authorization') authorization: string | undefined,
    @Headers(FOLLOW_HEADER) following: string | undefined,
    @Ip() address: string,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const arrivedAt = performance.now();
    const caller = await this.checkers.admitService({ authorization, address });
    await this.streams.open(reply, followingIn(following), arrivedAt, () =>
      this.checkers.readmit({ authorization, address }, caller),
    );
  }

  @Post(CONFIRM_PATH)
  async confirm(
    @Headers('authorization') authorization: string | undefined,
    @Ip() address: string,
    @Body() body: Sent,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.checkers.admitService({ authorization, address });
    const ids = textsIn(body, 'ids', MAX_CONFIRMED_AT_ONCE).map((id) => (TOKEN_ID.test(id) ? id : ''));
    const found = await this.watching.readEach(ids, body?.watch === true);
    const confirmation: Confirmation = {
      versions: found.map(({ state }) =>
        state.status === 'active' && opensApis(state) ? versionOf(state) : null,
      ),
      watchedMs: found.map(({ watchedMs }) => watchedMs),
      epoch: this.streams.epoch,
    };
    sendJson(reply, confirmation);
  }

  /** Answers with `ManyChecks`. */
  @Post(CHECK_MANY_PATH)
  async checkMany(
    @Headers('authorization') authorization: string | undefined,
    @Ip() address: string,
    @Body() body: Sent,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.checkers.admitService({ authorization, address });
    const dialect = body?.dialect;
    if (dialect !== 'check_token' && dialect !== 'introspect')
      throw invalidRequest('dialect must be check_token or introspect');
    const answers = await Promise.all(
      textsIn(body, 'tokens', MAX_CHECKED_AT_ONCE).map((token) =>
        this.reader.read(token, 'access').then((state) => this.answerFor(dialect, state), outageOfOne),
      ),
    );
    sendJson(reply, `{"answers":[${answers.join()}]}`);
  }

  private answerFor(dialect: Dialect, state: TokenState): string {
    if (state.status !== 'active') return '401';
    if (!opensApis(state)) return '403';
    const lease = JSON.stringify(leaseOf(state, this.clock.now()));
    return `{"claims":${this.answers.jsonForGuard(dialect, state)},"lease":${lease}}`;
  }
}

function outageOfOne(error: unknown): string {
  if (error instanceof OAuthError && error.status === 503) return '503';
  throw error;
}

function textsIn(body: Sent, name: string, max: number): string[] {
  const list = body?.[name];
  if (!Array.isArray(list) || list.length > max)
    throw invalidRequest(`${name} must be a list of at most ${max}`);
  return list.map((each: unknown) => (typeof each === 'string' ? each : ''));
}

function followingIn(header = '{}'): Following {
  try {
    const { position, audience } = JSON.parse(decodeURIComponent(header)) as Record<string, unknown>;
    const textOrNothing = (value: unknown): string | undefined =>
      typeof value === 'string' ? value : undefined;
    return { position: textOrNothing(position), audience: textOrNothing(audience) };
  } catch {
    throw invalidRequest(`${FOLLOW_HEADER} must be percent-encoded JSON`);
  }
}
