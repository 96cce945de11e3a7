import { join } from 'node:path';
import { PageRenderer } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { Letter, Message } from '../../identity/mail/letter.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import type { Language } from '../languages/language.js';
import { PageSettings, templateFolders } from '../settings/sign-in-settings.js';

export type MailKind = Letter['kind'] | 'email-in-use' | 'no-password';

/** The keys of each kind's messages. */
const WORDS: Readonly<Record<MailKind, { subject: string; lead: string; action?: string; note: string }>> = {
  'verify-email': {
    subject: 'verifyEmail.title',
    lead: 'verifyEmail.mailLead',
    action: 'verifyEmail.title',
    note: 'mail.ignoreIfNotYou',
  },
  'email-in-use': {
    subject: 'verifyEmail.inUseSubject',
    lead: 'verifyEmail.inUseLead',
    action: 'recovery.title',
    note: 'mail.ignoreIfNotYou',
  },
  recover: {
    subject: 'recovery.mailSubject',
    lead: 'recovery.mailLead',
    action: 'setPassword.title',
    note: 'mail.ignoreIfNotYou',
  },
  invite: {
    subject: 'invite.mailSubject',
    lead: 'invite.mailLead',
    action: 'setPassword.title',
    note: 'mail.ignoreIfUnexpected',
  },
  'password-changed': {
    subject: 'changePassword.mailSubject',
    lead: 'changePassword.mailLead',
    action: 'recovery.title',
    note: 'mail.reportIfUnexpected',
  },
  'email-changed': {
    subject: 'changeEmail.mailSubject',
    lead: 'changeEmail.mailLead',
    note: 'mail.reportIfUnexpected',
  },
  'factor-added': {
    subject: 'secondFactor.addedSubject',
    lead: 'secondFactor.addedLead',
    note: 'mail.reportIfUnexpected',
  },
  'factor-removed': {
    subject: 'secondFactor.removedSubject',
    lead: 'secondFactor.removedLead',
    note: 'mail.reportIfUnexpected',
  },
  'recovery-codes-renewed': {
    subject: 'recoveryCodes.mailSubject',
    lead: 'recoveryCodes.mailLead',
    note: 'mail.reportIfUnexpected',
  },
  'provider-linked': {
    subject: 'providers.mailSubject',
    lead: 'providers.mailLead',
    note: 'mail.reportIfUnexpected',
  },
  'no-password': {
    subject: 'recovery.noPasswordSubject',
    lead: 'recovery.noPasswordLead',
    note: 'mail.ignoreIfNotYou',
  },
};

/** The files in `mail/`. `KIND.html.mustache` and `KIND.text.mustache` take the place of `message.…` for one kind. */
@Injectable()
@Implements(ServerTask)
export class MailTemplates implements ServerTask {
  private cached: PageRenderer | undefined;

  constructor(private readonly settings: PageSettings) {}

  /** A faulty template stops the server at its start. The command only queues mail, so it never reads them. */
  start(): void {
    this.load();
  }

  render(
    kind: MailKind,
    language: Language,
    values: { username: string; link: string | undefined },
  ): Omit<Message, 'id' | 'to'> {
    const { subject, lead, action, note } = WORDS[kind];
    const site = { name: this.settings.siteName };
    const words = {
      subject: language.say(subject),
      action: action && language.say(action),
      note: language.say(note),
    };
    const part = (format: 'html' | 'text'): string => {
      const escape = format === 'text' ? String : undefined;
      const view = language.view({ ...values, ...words, site, siteName: site.name }, format);
      const leadText = PageRenderer.fill(`{{#t}}${lead}{{/t}}`, view);
      const template = this.load().has(`${kind}.${format}`) ? kind : 'message';
      return this.load().render(`${template}.${format}`, { ...view, lead: leadText }, escape);
    };
    return { subject: `${words.subject} · ${site.name}`, text: part('text'), html: part('html') };
  }

  private load(): PageRenderer {
    return (this.cached ??= new PageRenderer(
      templateFolders(this.settings).map((folder) => join(folder, 'mail')),
    ));
  }
}
