import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Implements } from '../../infra/nest/implementations.js';
import { LinkPages } from '../links/link-pages.js';
import { LinkStore } from '../links/link.store.js';
import { type BrowserSignIn, SignInStep } from './sign-in-step.js';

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
    const details = { kind: 'change-password', destination, authentication } as const;
    this.linkPages.askForPassword(reply, {
      ...details,
      secret: await this.links.add(user, details),
      username: user.username,
    });
    return true;
  }
}
