import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Implements } from '../../infra/nest/implementations.js';
import { definePasswordLink } from '../links/link-kind.js';
import { LinkPages } from '../links/link-pages.js';
import { LinkStore } from '../links/link.store.js';
import { type BrowserSignIn, SignInStep } from './sign-in-step.js';

/** This link is not mailed. It leads from the sign-in straight to the form. */
const REQUIRED_CHANGE = definePasswordLink({
  name: 'change-password',
  lifeMs: 600_000,
  auditNote: 'as required',
  refusesOldPassword: true,
  view: { isRequired: true },
});

/** Makes a user replace a password that has to be changed. */
@Injectable()
@Implements(SignInStep)
export class NewPasswordStep {
  readonly order = 300;

  constructor(
    private readonly links: LinkStore,
    private readonly linkPages: LinkPages,
  ) {}

  async ask(reply: FastifyReply, { proof, destination }: BrowserSignIn): Promise<boolean> {
    const { user, authentication } = proof;
    if (!user.mustChangePassword) return false;
    this.linkPages.askForPassword(reply, {
      kind: REQUIRED_CHANGE,
      secret: await this.links.add(user, REQUIRED_CHANGE, { destination, authentication }),
      username: user.username,
    });
    return true;
  }
}
