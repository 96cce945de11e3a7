import { join } from 'node:path';
import { PageRenderer } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { MailWords } from '../../identity/mail/letter.js';
import type { Message } from '../../infra/mail/postman.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import type { Language } from '../languages/language.js';
import { PageSettings, templateFolders } from '../settings/login-settings.js';

/** The files in `mail/`. `KIND.html.mustache` and `KIND.text.mustache` take the place of `message.…` for one kind. */
@Injectable()
@Implements(ServerTask)
export class MailTemplates implements ServerTask {
  private renderer: PageRenderer | undefined;

  constructor(private readonly settings: PageSettings) {}

  /** A faulty template stops the server's start. The command sends no mail, and so never reads them. */
  start(): void {
    this.load();
  }

  render(
    kind: string,
    { subject, lead, action, note }: MailWords,
    language: Language,
    values: object,
  ): Omit<Message, 'id' | 'to'> {
    const [renderer, site] = [this.load(), { name: this.settings.siteName }];
    const words = {
      subject: language.say(subject),
      action: action && language.say(action),
      note: language.say(note),
    };
    const part = (format: 'html' | 'text'): string => {
      const escape = format === 'text' ? String : undefined;
      const view = language.view({ ...values, ...words, site, siteName: site.name }, format);
      const leadText = PageRenderer.fill(`{{#t}}${lead}{{/t}}`, view);
      const template = renderer.has(`${kind}.${format}`) ? kind : 'message';
      return renderer.render(`${template}.${format}`, { ...view, lead: leadText }, escape);
    };
    return { subject: `${words.subject} · ${site.name}`, text: part('text'), html: part('html') };
  }

  private load(): PageRenderer {
    this.renderer ??= new PageRenderer(templateFolders(this.settings).map((folder) => join(folder, 'mail')));
    return this.renderer;
  }
}
