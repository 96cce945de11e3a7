import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { Authentication } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { noteOwnLocale } from '../languages/wishes.js';
import type { LinkKind } from '../links/link-kind.js';
import { type ChosenPassword, LinkStore } from '../links/link.store.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';

// The secrets of these links are kept in a cookie.
const PENDING: LinkKind = { name: 'second-factor', lifeMs: 600_000 };
const FIRST_FACTOR: LinkKind = { name: 'first-factor', lifeMs: 600_000 };

/** The user whom a sign-in method has identified, and how it did so. */
export interface Proof {
  readonly user: User;
  readonly authentication: Authentication;
  readonly chosenPassword?: ChosenPassword | undefined;
}

export interface PendingSignIn extends Proof {
  /** The key that signs the forms of the remaining steps. */
  readonly formKey: string;
}

/** Sign-ins that wait for a step, such as the second factor. They are kept apart so that none can pass for a session. */
@Injectable()
export class PendingSignIns {
  constructor(
    private readonly links: LinkStore,
    private readonly profiles: ProfileStore,
    private readonly cookies: BrowserCookies,
  ) {}

  async begin(reply: FastifyReply, { user, authentication, chosenPassword }: Proof): Promise<void> {
    const secret = await this.links.add(user, PENDING, { authentication, chosenPassword });
    this.cookies.set(reply, 'uaa_step', secret, PENDING.lifeMs / 1000);
  }

  async current(request: FastifyRequest): Promise<PendingSignIn | undefined> {
    const secret = this.cookies.get(request, 'uaa_step');
    const link = secret === undefined ? undefined : await this.links.find(secret, [PENDING]);
    if (secret === undefined || !link?.authentication) return undefined;
    noteOwnLocale(request, (await this.profiles.of(link.user)).locale);
    const { user, authentication, chosenPassword } = link;
    return { user, authentication, chosenPassword, formKey: secret };
  }

  /** Lets this browser add a first factor, for a user whose only sign-in method cannot prove that a login is new. */
  async allowFirstFactor(reply: FastifyReply, user: User): Promise<void> {
    const secret = await this.links.add(user, FIRST_FACTOR);
    this.cookies.set(reply, 'uaa_step', secret, FIRST_FACTOR.lifeMs / 1000);
  }

  async allowsFirstFactor(request: FastifyRequest, user: User): Promise<boolean> {
    const secret = this.cookies.get(request, 'uaa_step');
    if (secret === undefined || user.hasSecondFactor) return false;
    return (await this.links.find(secret, [FIRST_FACTOR]))?.user.id === user.id;
  }

  async end(reply: FastifyReply): Promise<void> {
    const secret = this.cookies.get(reply.request, 'uaa_step');
    if (secret === undefined) return;
    await this.links.discard(secret);
    this.cookies.clear(reply, 'uaa_step');
  }
}
