import { Injectable } from '@nestjs/common';
import { INVITE, type Letter } from '../../identity/mail/letter.js';
import { isSameEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { definePasswordLink } from '../links/link-kind.js';
import { type Mail, MailComposer } from './mail-composer.js';
import { MailedLinks } from './mailed-links.js';

const INVITATION_LINK = definePasswordLink({
  name: INVITE,
  lifeMs: 7 * 86_400_000,
  auditNote: 'by an invitation',
  verifiesEmail: true,
});

const WORDS = {
  subject: 'invite.mailSubject',
  lead: 'invite.mailLead',
  action: 'setPassword.title',
  note: 'mail.ignoreIfUnexpected',
};

/** Lets someone whom an administrator has added choose their password. */
@Injectable()
@Implements(MailComposer)
export class InvitationMail implements MailComposer {
  readonly kind = INVITE;

  constructor(
    private readonly profiles: ProfileStore,
    private readonly links: MailedLinks,
  ) {}

  async compose(letter: Letter, user: User | undefined): Promise<Mail | undefined> {
    if (!user || !isSameEmail((await this.profiles.of(user)).email, letter.to)) return undefined;
    return this.links.addTo({ user, to: letter.to, words: WORDS }, INVITATION_LINK, letter);
  }
}
