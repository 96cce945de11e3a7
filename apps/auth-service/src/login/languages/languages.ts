import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import { Injectable, Logger } from '@nestjs/common';
import Negotiator from 'negotiator';
import type { AllSettings } from '../../all-settings.js';
import type { Message } from '../../infra/messages/message.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { templateFolders } from '../settings/sign-in-settings.js';
import { Language } from './language.js';
import { ourWordings, readMessages } from './message-file.js';
import type { Wishes } from './wishes.js';

/** The message files in `messages/`: ours, and then the operator's, which add to them. */
@Injectable()
export class Languages {
  readonly english: Language;
  private readonly byTag = new Map<string, Language>();

  constructor(@InjectSettings() settings: AllSettings) {
    const wordings = ourWordings();
    const files = new Map<string, [string, Message][]>();
    for (const folder of templateFolders(settings).map((each) => join(each, 'messages')))
      for (const name of existsSync(folder) ? readdirSync(folder) : []) {
        const path = join(folder, name);
        if (name.endsWith('.json')) {
          const tag = tagOf(path);
          files.set(tag, [...(files.get(tag) ?? []), ...readMessages(path, tag, wordings)]);
        } else if (!name.startsWith('.'))
          new Logger('Languages').warn(`${path} is not read, because it is no .json file`);
      }
    const languageOf = (tag: string): Language => {
      // What a region's file lacks comes from its language's, and then from English.
      const messages = new Map(
        ['en', ...fallbacksOf(tag).reverse()].flatMap((each) => files.get(each) ?? []),
      );
      for (const [key, message] of [...messages]) messages.set(wordings.get(key) ?? key, message);
      return new Language(tag, messages);
    };
    for (const tag of files.keys()) this.byTag.set(tag.toLowerCase(), languageOf(tag));
    this.english = languageOf('en');
  }

  get tags(): string[] {
    return [...this.byTag.values()].map(({ tag }) => tag).sort();
  }

  /** The lookup of RFC 4647 §3.4. */
  choose({ asked = '', own, accepted = '' }: Wishes): Language {
    const wanted = [
      ...asked.split(' '),
      own ?? '',
      ...new Negotiator({ headers: { 'accept-language': accepted } }).languages(),
    ];
    const tags = wanted.flatMap((tag) => fallbacksOf(tag.toLowerCase().replaceAll('_', '-')));
    return tags.map((tag) => this.byTag.get(tag)).find(Boolean) ?? this.english;
  }
}

/** `de-CH`, then `de`. */
function fallbacksOf(tag: string): string[] {
  const parts = tag.split('-');
  return parts.map((_part, dropped) => parts.slice(0, parts.length - dropped).join('-'));
}

function tagOf(path: string): string {
  const tag = basename(path, '.json').replaceAll('_', '-');
  try {
    if (/^[a-z]{2,3}\b/i.test(tag)) return Intl.getCanonicalLocales(tag).join();
  } catch {
    // Refused below.
  }
  throw new OperatorError(`${path} is not named after a language`, 'Rename it, as in de.json or pt-BR.json');
}
