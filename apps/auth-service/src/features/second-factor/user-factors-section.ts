import { Injectable } from '@nestjs/common';
import { ConsoleUserSection } from '../../admin/console/console-user-section.js';
import { consoleRoute } from '../../admin/console/console-views.js';
import type { UserDetails } from '../../admin/services/views.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Actions, assertConfirmed, done } from '../../login/account/signed-in-pages.js';
import { table } from '../../login/pages/table.js';
import { onTheWayTo } from '../../login/sessions/login-detour.js';
import { factorColumns } from './factor-columns.js';
import type { FactorFields } from './factor-detail-source.js';
import { FactorKinds } from './factor-kinds.js';
import { FactorsService } from './factors.service.js';

/** The second factors, on the console's page about a user. */
@Injectable()
@Implements(ConsoleUserSection)
export class UserFactorsSection implements ConsoleUserSection {
  constructor(
    private readonly kinds: FactorKinds,
    private readonly factors: FactorsService,
  ) {}

  view({ factors }: UserDetails & FactorFields): object {
    return {
      hasFactor: factors.length > 0,
      factors: table(factors, factorColumns(this.kinds), 'No second factor.'),
    };
  }

  actions(name: string): Actions {
    return {
      'reset-factors': async ({ actor, parameters, isRecent }) => {
        if (!isRecent) return { route: onTheWayTo('/login?again', consoleRoute('/user', { name })) };
        assertConfirmed(parameters);
        return done(
          this.factors.reset(actor, name),
          'The second factors are gone, and the user is signed out.',
        );
      },
    };
  }
}
