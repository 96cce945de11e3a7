import { Injectable } from '@nestjs/common';
import type { Letter } from '../../identity/mail/letter.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { isActive, type User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Mail, MailComposer } from '../../login/mail/mail-composer.js';
import { belongsElsewhere, CodeLinks } from './code-links.js';
import { type CodeRequest, CodeRequestStore, isOpen } from './code-request.store.js';
import { CodeMaker } from './code-maker.js';

export const CODE_MAIL = 'email-code';

const WORDS = { subject: 'emailCode.mailSubject', lead: 'emailCode.mailLead', note: 'emailCode.mailNote' };

const NO_CODE = {
  kind: 'no-email-code',
  words: { subject: 'emailCode.noCodeSubject', lead: 'emailCode.noCodeLead', note: 'mail.ignoreIfNotYou' },
};

/** Mails the code to the account that has verified the typed address, if there is one. */
@Injectable()
@Implements(MailComposer)
export class CodeMail implements MailComposer {
  readonly kind = CODE_MAIL;

  constructor(
    private readonly requests: CodeRequestStore,
    private readonly links: CodeLinks,
    private readonly codes: CodeMaker,
    private readonly profiles: ProfileStore,
  ) {}

  async compose({ details }: Letter): Promise<Mail | undefined> {
    const request = await this.requests.find(details?.request ?? '');
    if (!request || request.nonce !== details?.nonce || !isOpen(request)) return undefined;
    if (request.link_id === null) return this.firstCopy(request);
    // A later copy keeps the first one's link, so it cannot bring back a code that has ended.
    const user = await this.links.userOf(request);
    return user && this.withCode(request, user);
  }

  private async firstCopy(request: CodeRequest): Promise<Mail | undefined> {
    const user = await this.profiles.ownerOf(request.email);
    if (!user || !isActive(user)) return undefined;
    if (belongsElsewhere(user)) return { ...NO_CODE, user };
    return (await this.links.tie(request, user)) ? this.withCode(request, user) : undefined;
  }

  private async withCode({ nonce, email }: CodeRequest, user: User): Promise<Mail> {
    // It goes to the address as it was verified, and not as someone has typed it.
    const to = (await this.profiles.of(user)).email || email;
    return { user, to, words: WORDS, values: { code: await this.codes.codeFor(nonce) } };
  }
}
