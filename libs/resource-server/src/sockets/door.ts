import { accessDenied, OAuthError } from '@nest-uaa/protocol';
import type { Type } from '@nestjs/common';
import { type AccessRule, firstRefusal } from '../access/access-rule.js';
import type { Admission } from '../access/admission.js';
import { type BearerRequest, fromField, fromHttp } from '../access/bearer-request.js';
import type { ChallengeTerms } from '../access/http-refusal.js';
import type { Caller } from '../caller.js';
import { PlainContext } from '../nest/plain-context.js';
import { SocketSession } from './socket-session.js';

export interface Gateway {
  readonly type: Type;
  /** Of its class alone. */
  readonly rules: readonly AccessRule[];
  /** Whether it has anything for a guest. */
  readonly isOpen: boolean;
  /** Whether it has nothing else, and so ignores tokens. */
  readonly isPublic: boolean;
}

/** Decides who may connect to one socket server. Gateways that share it share their connections. */
export class Door {
  readonly gateways: Gateway[] = [];

  constructor(
    private readonly admission: Admission,
    private readonly identify: (request: BearerRequest) => Promise<Caller>,
    readonly report: (error: unknown) => void,
  ) {}

  challengeFor(refusal: OAuthError): ChallengeTerms {
    return this.admission.challengeFor(refusal);
  }

  /** `token` is what the client sent apart from the handshake's headers. It rejects only with an `OAuthError`. */
  async admit(handshake: BearerRequest, token: unknown, client: object): Promise<SocketSession> {
    const session = new SocketSession(fromField(undefined), this.admission.watches, async (request) =>
      this.admission.meantForUs(await this.identify(request)),
    );
    if (this.gateways.every(({ isPublic }) => isPublic)) return session;
    const refusals: OAuthError[] = [];
    for (const gateway of this.gateways) {
      try {
        session.request = token ? fromField(token) : fromHttp(handshake, this.admission.options);
        await this.admitTo(gateway, session, client);
      } catch (error) {
        if (!(error instanceof OAuthError)) this.report(error);
        if (gateway.isOpen) continue;
        session.shutOutOf.add(gateway.type);
        refusals.push(error instanceof OAuthError ? error : accessDenied());
      }
    }
    if (refusals[0] && refusals.length === this.gateways.length) throw refusals[0];
    return session;
  }

  private async admitTo(
    { type, rules, isOpen }: Gateway,
    session: SocketSession,
    client: object,
  ): Promise<void> {
    const policy = this.admission.complete({
      isPublic: false,
      isOptional: false,
      rules: isOpen ? [] : rules,
    });
    const context = new PlainContext('ws', [client, undefined], type, type);
    const identify = (): Promise<Caller> => this.identify(session.request);
    const caller = await this.admission.admit({ identify, context, remember: () => undefined }, policy);
    if (caller) session.rests(type, caller, (now) => firstRefusal(policy.rules, now, context));
  }
}
