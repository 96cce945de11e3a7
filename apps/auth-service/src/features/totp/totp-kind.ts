import { Injectable } from '@nestjs/common';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { FactorKind, type FactorPrompt, type PromptVisit } from '../second-factor/index.js';
import { OneTimeCodes, TOTP_KIND } from './one-time-codes.js';

export const ADD_APP_PAGE = '/account/totp';

@Injectable()
@Implements(FactorKind)
export class TotpKind {
  readonly name = TOTP_KIND;
  readonly label = phrase('totp.kind');
  readonly enrolment = { route: ADD_APP_PAGE, label: phrase('totp.title') };
  readonly isSingle = true;
  readonly flag = 'hasApp';

  constructor(readonly codes: OneTimeCodes) {}

  isOffered(): boolean {
    return true;
  }

  prompt({ hasOne }: PromptVisit): FactorPrompt {
    const codeField = { label: phrase('totp.code'), hint: phrase('recoveryCodes.ifAppLost') };
    return { codeField: hasOne ? codeField : undefined };
  }
}
