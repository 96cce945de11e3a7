import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { withSecondFactor } from '../../identity/users/authentication.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Pages } from '../../login/pages/pages.js';
import { onTheWayTo } from '../../login/sessions/login-detour.js';
import { SignInSteps } from '../../login/steps/sign-in-steps.js';
import type { Enrollee } from './enrollees.js';
import { FactorKinds } from './factor-kinds.js';
import type { NewFactor } from './factor.store.js';
import { FactorsService } from './factors.service.js';

/** What the pages for adding a factor have in common. */
@Injectable()
export class Enrolment {
  constructor(
    private readonly kinds: FactorKinds,
    private readonly factors: FactorsService,
    private readonly steps: SignInSteps,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  /** Returns the values that every such page shows. A user who must add a factor is also offered another kind. */
  viewOf(request: FastifyRequest, { user, destination, isRequired }: Enrollee, page: string): object {
    const other = this.kinds.all.find(
      (kind) => kind.enrolment.route !== page && kind.isOffered(request),
    )?.enrolment;
    return {
      username: user.username,
      isRequired,
      action: this.urls.link(onTheWayTo(page, destination)),
      instead: isRequired && other && this.urls.link(onTheWayTo(other.route, destination)),
      insteadLabel: other?.label,
      login: isRequired && this.urls.link(onTheWayTo('/login?again', destination)),
      back: !isRequired && this.urls.link('/account'),
    };
  }

  /** Stores the factor and goes on with the sign-in, which a first factor makes multi-factor. */
  async finish(reply: FastifyReply, enrollee: Enrollee, factor: NewFactor, method: string): Promise<void> {
    const { actor, user: before, authentication: shown, isRequired } = enrollee;
    const { user, codes } = await this.factors.add(actor, before, factor, enrollee.sessionId);
    const destination = enrollee.destination ?? (isRequired ? undefined : '/account');
    // The sign-in keeps its time, because a factor that was just made does not prove who the user is.
    const authentication = before.hasSecondFactor
      ? shown
      : { ...shown, methods: withSecondFactor(shown.methods, method) };
    const next = this.urls.link(destination ?? '/');
    const showCodes = (): void =>
      this.pages.send(reply, 'recovery-codes', { title: phrase('recoveryCodes.title'), codes, next });
    await this.steps.after(reply, { user, authentication }, destination, {
      how: 'after adding a factor',
      lastPage: codes.length > 0 ? showCodes : undefined,
    });
  }
}
