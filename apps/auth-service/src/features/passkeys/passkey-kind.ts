import { Parameters } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import type { PendingSignIn } from '../../login/steps/pending-sign-ins.js';
import { FactorKind, type FactorPrompt, type PromptVisit } from '../second-factor/index.js';
import { PASSKEY_KIND } from './passkey.js';
import { Passkeys } from './passkeys.js';
import { PASSKEY_POLICY, RelyingParty } from './relying-party.js';

export const ADD_PASSKEY_PAGE = '/account/passkey';

@Injectable()
@Implements(FactorKind)
export class PasskeyKind {
  readonly name = PASSKEY_KIND;
  readonly label = phrase('passkey.kind');
  readonly enrolment = { route: ADD_PASSKEY_PAGE, label: phrase('passkey.add') };
  readonly tooMany = 'passkey.tooMany';

  constructor(
    private readonly passkeys: Passkeys,
    private readonly party: RelyingParty,
  ) {}

  isOffered(request: FastifyRequest): boolean {
    return this.party.isHere(request);
  }

  prompt({ request, hasOne, action, restart }: PromptVisit): FactorPrompt {
    const isUsable = hasOne && this.party.isHere(request);
    return {
      values: {
        passkey: isUsable && action,
        passkeyElsewhere: hasOne && this.party.elsewhere(request, restart),
      },
      policy: isUsable ? PASSKEY_POLICY : undefined,
      codeField: { hint: phrase('recoveryCodes.ifNoPasskey') },
    };
  }

  async verify(request: FastifyRequest, { user, formKey }: PendingSignIn): Promise<string | undefined> {
    const json = Parameters.of(request).get('credential');
    if (json === undefined) return undefined;
    return (await this.passkeys.signedBy({ json, browserKey: formKey, address: request.ip }, user)).method;
  }
}
