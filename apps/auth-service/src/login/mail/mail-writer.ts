import { Injectable } from '@nestjs/common';
import type { Letter } from '../../identity/mail/letter.js';
import { findNotice, type NoticeKind } from '../../identity/mail/notice.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { isSameAccount, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { EventUser } from '../../infra/events/domain-event.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import type { Message } from '../../infra/mail/postman.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { Languages } from '../languages/languages.js';
import { PasswordHelp } from '../links/password-help.js';
import { type Mail, MailComposer, type MailedSecret } from './mail-composer.js';
import { MailTemplates } from './mail-templates.js';

export interface Draft {
  readonly kind: string;
  readonly user: EventUser;
  readonly message: Omit<Message, 'id'>;
  readonly secret: MailedSecret | undefined;
}

/** A notice may outlive its account. */
type Content = Omit<Mail, 'user'> & { readonly user: User | undefined };

/** Makes a message of a letter from the outbox, in the language of its reader. */
@Injectable()
export class MailWriter {
  constructor(
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly templates: MailTemplates,
    private readonly languages: Languages,
    private readonly urls: PublicUrls,
    private readonly implementations: Implementations,
  ) {}

  /** Returns nothing if there is nobody to write to, or no reason any more. */
  async write(letter: Letter): Promise<Draft | undefined> {
    const { account } = letter;
    const found = account && (await this.users.findMany([account.userId])).get(account.userId);
    const user = account && found && isSameAccount(account, found) ? found : undefined;
    const notice = findNotice(letter.kind);
    // A notice is sent even if the account is gone, or whoever took it over could hide that by deleting it.
    const content = notice ? contentOf(notice, letter, user) : await this.compose(letter, user);
    return content && this.draft(letter, content);
  }

  private async compose(letter: Letter, user: User | undefined): Promise<Mail | undefined> {
    const { kind, account } = letter;
    const composer = this.implementations.of(MailComposer).find((each) => each.kind === kind);
    if (!composer) throw new Error(`There is no mail of the kind ${kind}`);
    const isUnchanged =
      user && account && (await this.users.hasSamePassword(account.passwordFingerprint, user));
    return composer.compose(letter, isUnchanged ? user : undefined);
  }

  private async draft(letter: Letter, content: Content): Promise<Draft> {
    const { kind = letter.kind, user, secret } = content;
    const profile = user && (await this.profiles.of(user));
    const username = user?.username ?? letter.account?.username ?? '';
    const language = this.languages.choose({ ...letter.languages, own: profile?.locale });
    const [help] = this.implementations.of(PasswordHelp);
    const words = content.offersPasswordHelp ? { ...content.words, action: help?.title } : content.words;
    const values = { username, link: help && this.urls.absolute(help.page), ...content.values };
    const to = content.to ?? (profile?.email || letter.to);
    return {
      ...{ kind, secret },
      user: user ?? { username },
      message: { to, ...this.templates.render(kind, words, language, values) },
    };
  }
}

function contentOf(
  { subject, lead, offersPasswordHelp = false }: NoticeKind,
  { to }: Letter,
  user?: User,
): Content {
  return { user, to, words: { subject, lead, note: 'mail.reportIfUnexpected' }, offersPasswordHelp };
}
