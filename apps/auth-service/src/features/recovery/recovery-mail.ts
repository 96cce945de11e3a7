import { Injectable } from '@nestjs/common';
import type { Letter } from '../../identity/mail/letter.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { signsInElsewhere } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { definePasswordLink } from '../../login/links/link-kind.js';
import { type Mail, MailComposer } from '../../login/mail/mail-composer.js';
import { MailedLinks } from '../../login/mail/mailed-links.js';

export const RECOVER = 'recover';

const RECOVERY_LINK = definePasswordLink({
  name: RECOVER,
  lifeMs: 3_600_000,
  auditNote: 'by a recovery link',
  view: { isRecovery: true },
});

const WORDS = {
  subject: 'recovery.mailSubject',
  lead: 'recovery.mailLead',
  action: 'setPassword.title',
  note: 'mail.ignoreIfNotYou',
};

const NO_PASSWORD = {
  kind: 'no-password',
  words: {
    subject: 'recovery.noPasswordSubject',
    lead: 'recovery.noPasswordLead',
    note: 'mail.ignoreIfNotYou',
  },
};

/** Mails a link for a new password to the account that has verified the typed address, if there is one. */
@Injectable()
@Implements(MailComposer)
export class RecoveryMail implements MailComposer {
  readonly kind = RECOVER;

  constructor(
    private readonly profiles: ProfileStore,
    private readonly links: MailedLinks,
  ) {}

  async compose(letter: Letter): Promise<Mail | undefined> {
    const user = await this.profiles.ownerOf(letter.to);
    if (!user) return undefined;
    // A password would keep the account open after the service that it signs in through has closed it.
    if (signsInElsewhere(user)) return { ...NO_PASSWORD, user };
    // The link goes to the address as it was verified, and not as someone has typed it.
    const to = (await this.profiles.of(user)).email || letter.to;
    return this.links.addTo({ user, to, words: WORDS }, RECOVERY_LINK, letter);
  }
}
