import { OperatorError } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { Providers } from './providers.js';

/** A button on the login page for each provider. */
@Injectable()
@Implements(SignInMethod)
@Implements(ServerTask)
export class ProviderSignIn implements SignInMethod, ServerTask {
  constructor(
    private readonly providers: Providers,
    private readonly urls: PublicUrls,
    private readonly implementations: Implementations,
  ) {}

  /** The router prefers another method's fixed path to `/login/:id`, so a provider with that id could not be reached. */
  start(): void {
    const taken = this.implementations.of(SignInMethod).flatMap(({ paths = [] }) => paths);
    for (const { id } of this.providers.configs)
      if (taken.includes(pathOf(id)))
        throw new OperatorError(
          `The upstream ${id} cannot be reached, because another sign-in method uses ${pathOf(id)}`,
          'Give it another id in UAA_UPSTREAMS, or switch that method off',
        );
  }

  offer({ routeTo }: LoginVisit): LoginOffer {
    const buttons = this.providers.configs.map(({ id, name }) => ({
      name,
      href: this.urls.link(routeTo(pathOf(id))),
    }));
    return { values: { upstreams: buttons } };
  }
}

function pathOf(id: string): string {
  return `/login/${id}`;
}
