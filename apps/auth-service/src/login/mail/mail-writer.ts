import { Injectable } from '@nestjs/common';
import { isNotice, type Letter, type Message } from '../../identity/mail/letter.js';
import { isSameEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { isActive, isSameAccount, signsInElsewhere, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { EventUser } from '../../infra/events/domain-event.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { Languages } from '../languages/languages.js';
import { LINK_LIFE_MS, LinkStore } from '../links/link.store.js';
import { type MailKind, MailTemplates } from './mail-templates.js';

export interface Draft {
  readonly kind: MailKind;
  readonly user: EventUser;
  readonly message: Omit<Message, 'id'>;
  /** That of its link, which exists from now on. */
  readonly secret?: string | undefined;
  readonly sentLink?: Letter['sentLink'];
}

/** Turns a letter from the queue into a message, by how things stand now. */
@Injectable()
export class MailWriter {
  constructor(
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly links: LinkStore,
    private readonly templates: MailTemplates,
    private readonly languages: Languages,
    private readonly urls: PublicUrls,
    private readonly clock: SharedClock,
  ) {}

  /** Nothing where there is nobody to write to, or no reason any more. */
  async write(letter: Letter): Promise<Draft | undefined> {
    const { kind, to, account } = letter;
    const found = account && (await this.users.findMany([account.userId])).get(account.userId);
    const user = account && found && isSameAccount(account, found) ? found : undefined;
    // Whoever took an account over could otherwise hide that by deleting it.
    if (isNotice(kind)) return this.draft(letter, kind, user);
    const owner = await this.profiles.ownerOf(to);
    // A password would keep the account open after its provider has closed it.
    if (kind === 'recover' && owner && signsInElsewhere(owner))
      return this.draft(letter, 'no-password', owner);
    if (kind === 'recover') return owner && this.withLink(letter, kind, owner);
    if (!user || !account || !(await this.users.hasSamePassword(account.passwordFingerprint, user)))
      return undefined;
    if (kind === 'invite')
      return isSameEmail((await this.profiles.of(user)).email, to)
        ? this.withLink(letter, kind, user)
        : undefined;
    return owner && owner.id !== user.id
      ? this.draft(letter, 'email-in-use', owner)
      : this.withLink(letter, kind, user);
  }

  private async withLink(
    letter: Letter,
    kind: 'recover' | 'invite' | 'verify-email',
    user: User,
  ): Promise<Draft | undefined> {
    if (!isActive(user)) return undefined;
    const { sentLink: earlier } = letter;
    // Once an earlier copy's link has been used or ended, another copy must not bring it back.
    if (earlier && earlier.expiresAt > this.clock.now() && !(await this.links.findById(earlier.id, [kind])))
      return undefined;
    // To the address as it was verified, and not as someone has typed it.
    const to = (kind === 'recover' && (await this.profiles.of(user)).email) || letter.to;
    const expiresAt = this.clock.now() + LINK_LIFE_MS[kind];
    const secret = await this.links.add(user, { kind, email: to, destination: letter.destination });
    const draft = await this.draft({ ...letter, to }, kind, user, secret);
    return { ...draft, sentLink: { id: sha256(secret), expiresAt } };
  }

  private async draft(
    letter: Letter,
    kind: MailKind,
    user: User | undefined,
    secret?: string,
  ): Promise<Draft> {
    const profile = user && (await this.profiles.of(user));
    const username = user?.username ?? letter.account?.username ?? '';
    const page = kind === 'verify-email' ? '/verify-email' : '/set-password';
    const link = this.urls.absolute(secret === undefined ? '/forgot-password' : `${page}?token=${secret}`);
    const language = this.languages.choose({ ...letter.languages, own: profile?.locale });
    const to = (['email-in-use', 'no-password'].includes(kind) && profile?.email) || letter.to;
    return {
      kind,
      user: user ?? { username },
      secret,
      message: { to, ...this.templates.render(kind, language, { username, link }) },
    };
  }
}
