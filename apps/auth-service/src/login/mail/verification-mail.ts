import { Injectable } from '@nestjs/common';
import { type Letter, VERIFY_EMAIL } from '../../identity/mail/letter.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import type { PageLink } from '../links/link-kind.js';
import { type Mail, MailComposer } from './mail-composer.js';
import { MailedLinks } from './mailed-links.js';

export const VERIFICATION_LINK: PageLink = { name: VERIFY_EMAIL, lifeMs: 86_400_000, page: '/verify-email' };

const WORDS = {
  subject: 'verifyEmail.title',
  lead: 'verifyEmail.mailLead',
  action: 'verifyEmail.title',
  note: 'mail.ignoreIfNotYou',
};

const IN_USE = {
  kind: 'email-in-use',
  words: { subject: 'verifyEmail.inUseSubject', lead: 'verifyEmail.inUseLead', note: 'mail.ignoreIfNotYou' },
  offersPasswordHelp: true,
};

/** Asks the reader to confirm an address. If another account has verified it, only its owner is told so. */
@Injectable()
@Implements(MailComposer)
export class VerificationMail implements MailComposer {
  readonly kind = VERIFY_EMAIL;

  constructor(
    private readonly profiles: ProfileStore,
    private readonly links: MailedLinks,
  ) {}

  async compose(letter: Letter, user: User | undefined): Promise<Mail | undefined> {
    if (!user) return undefined;
    const owner = await this.profiles.ownerOf(letter.to);
    if (owner && owner.id !== user.id) return { ...IN_USE, user: owner };
    return this.links.addTo({ user, to: letter.to, words: WORDS }, VERIFICATION_LINK, letter);
  }
}
