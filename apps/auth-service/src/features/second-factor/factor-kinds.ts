import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { MultiFactorPages } from '../../login/sessions/multi-factor-pages.js';

export const SECOND_FACTOR_PAGE = '/second-factor';
export const ENROLMENT_PAGE = '/account/totp';

@Injectable()
@Implements(MultiFactorPages)
export class FactorKinds {
  readonly showFactor = SECOND_FACTOR_PAGE;
  readonly addFactor = ENROLMENT_PAGE;
}
