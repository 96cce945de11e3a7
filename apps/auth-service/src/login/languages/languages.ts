import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import { Injectable, Logger } from '@nestjs/common';
import Negotiator from 'negotiator';
import type { Message } from '../../infra/messages/message.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { PageSettings, templateFolders } from '../settings/login-settings.js';
import { Language } from './language.js';
import { ourWordings, readMessages } from './message-file.js';
import type { Wishes } from './wishes.js';

interface Loaded {
  readonly english: Language;
  /** By lower-case tag. */
  readonly byTag: ReadonlyMap<string, Language>;
}

/** The languages of the files in `messages/`. The operator's files add to ours and override them. */
@Injectable()
@Implements(ServerTask)
export class Languages implements ServerTask {
  private cached: Loaded | undefined;

  constructor(private readonly settings: PageSettings) {}

  /** A faulty file stops the server at its start. The command shows no page, so it never reads them. */
  start(): void {
    this.load();
  }

  get english(): Language {
    return this.load().english;
  }

  get tags(): string[] {
    return [...this.load().byTag.values()].map(({ tag }) => tag).sort();
  }

  /** Picks the first wish that we have a language for (RFC 4647 §3.4). */
  choose({ asked = '', own, accepted = '' }: Wishes): Language {
    const wanted = [
      ...asked.split(' '),
      own ?? '',
      ...new Negotiator({ headers: { 'accept-language': accepted } }).languages(),
    ];
    const tags = wanted.flatMap((tag) => fallbacksOf(tag.toLowerCase().replaceAll('_', '-')));
    return tags.map((tag) => this.load().byTag.get(tag)).find(Boolean) ?? this.english;
  }

  private load(): Loaded {
    return (this.cached ??= readLanguages(this.settings));
  }
}

function readLanguages(settings: PageSettings): Loaded {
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
    const messages = new Map(['en', ...fallbacksOf(tag).reverse()].flatMap((each) => files.get(each) ?? []));
    for (const [key, message] of [...messages]) messages.set(wordings.get(key) ?? key, message);
    return new Language(tag, messages);
  };
  return {
    english: languageOf('en'),
    byTag: new Map([...files.keys()].map((tag) => [tag.toLowerCase(), languageOf(tag)])),
  };
}

/** For `de-CH`, returns `de-CH` and then `de`. */
function fallbacksOf(tag: string): string[] {
  const parts = tag.split('-');
  return parts.map((_part, dropped) => parts.slice(0, parts.length - dropped).join('-'));
}

function tagOf(path: string): string {
  const tag = basename(path, '.json').replaceAll('_', '-');
  try {
    if (/^[a-z]{2,3}\b/i.test(tag)) return Intl.getCanonicalLocales(tag).join();
  } catch {
    // An invalid tag gets the error below.
  }
  throw new OperatorError(`${path} is not named after a language`, 'Rename it, as in de.json or pt-BR.json');
}
