import { Parameters } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { type Authentication, byPassword } from '../../identity/users/authentication.js';
import { noteDestination, noteOwnLocale } from '../languages/wishes.js';
import { expiredForm, FormTokens } from '../sessions/form-tokens.js';
import type { LinkKind } from './link-kind.js';
import { LinkPages } from './link-pages.js';
import { type Link, LinkStore } from './link.store.js';

export const AFTER_LINK = 'after a link';

/** What the controllers of the pages that links open have in common. */
@Injectable()
export class LinkVisits {
  constructor(
    private readonly links: LinkStore,
    private readonly profiles: ProfileStore,
    private readonly forms: FormTokens,
    private readonly pages: LinkPages,
    private readonly clock: Clock,
  ) {}

  /** For a dead link, it sends the page that says so and returns nothing. */
  async open<Kind extends LinkKind>(
    reply: FastifyReply,
    kinds: readonly Kind[],
  ): Promise<(Link<Kind> & { readonly secret: string }) | undefined> {
    const { request } = reply;
    const secret =
      Parameters.of(request).get('token') ?? this.forms.fromVisitor(request, 'link')?.about ?? '';
    const link = await this.links.find(secret, kinds);
    if (!link) {
      this.pages.sayDead(reply);
      return undefined;
    }
    noteDestination(request, link.destination);
    noteOwnLocale(request, (await this.profiles.of(link.user)).locale);
    return { ...link, secret };
  }

  assertOwnForm(request: FastifyRequest): void {
    if (!this.forms.fromVisitor(request, 'link')) throw expiredForm();
  }

  /** A mailed link counts as much as a password, so a second factor is still asked for. */
  authenticationBy(link: Link): Authentication {
    return link.authentication ?? byPassword(this.clock.now());
  }
}
