import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { AccountSection } from '../../login/account/account-section.js';
import { afterRecentSignIn, staySignedIn } from '../../login/account/security-actions.js';
import type { Actions, Visit } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import { SessionIssuer } from '../../login/sessions/session-issuer.js';
import { factorColumns } from './factor-columns.js';
import { FactorDetailSource } from './factor-detail-source.js';
import { FactorKinds } from './factor-kinds.js';
import { FactorsService } from './factors.service.js';

/** The second factors, on the account page. Each kind adds its button as a template named `second-factor.buttons.NN-NAME`. */
@Injectable()
@Implements(AccountSection)
export class FactorsSection implements AccountSection {
  constructor(
    private readonly kinds: FactorKinds,
    private readonly details: FactorDetailSource,
    private readonly factors: FactorsService,
    private readonly sessions: SessionIssuer,
  ) {}

  async view({ user }: Visit): Promise<object> {
    const { factors, recoveryCodes } = await this.details.of(user);
    return {
      factors: table(
        factors,
        {
          ...factorColumns(this.kinds),
          'common.action': ({ id: target }) => ({
            text: phrase('secondFactor.remove'),
            button: { action: 'remove-factor', target },
          }),
        },
        phrase('secondFactor.none'),
      ),
      hasFactor: factors.length > 0,
      ...this.kinds.flagsFor(factors),
      recoveryCodes,
      markOfCodes: await this.factors.fingerprintOfCodes(user),
    };
  }

  actions(reply: FastifyReply): Actions {
    return afterRecentSignIn({
      'remove-factor': async (visit, id) => {
        await staySignedIn(
          this.sessions,
          reply,
          visit,
          await this.factors.remove(visit.actor, visit.user, id),
        );
        return { notice: phrase('secondFactor.removed') };
      },
      'recovery-codes': async ({ actor, user }, seen) => {
        const codes = await this.factors.renewRecoveryCodes(actor, user, seen);
        return {
          page: { template: 'recovery-codes', view: { title: phrase('recoveryCodes.title'), codes } },
        };
      },
    });
  }
}
