import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { OAuthError } from '@nest-uaa/protocol';
import { Message, type Values } from './message.js';
import { OWN_PAGE_FOLDERS } from './page-folders.js';

const FILES = OWN_PAGE_FOLDERS.map((folder) => join(folder, 'messages/en.json')).filter(existsSync);

/** Our messages by their keys, before an operator has changed any. */
export const ENGLISH: ReadonlyMap<string, Message> = new Map(
  FILES.flatMap((file) =>
    Object.entries(JSON.parse(readFileSync(file, 'utf8')) as Record<string, string>),
  ).map(([key, source]) => [key, Message.icu(source, 'en')]),
);

/** One of our messages with its values, until the reader's language is known. */
export class Phrase {
  constructor(
    readonly key: string,
    readonly values: Values = {},
  ) {}

  /** In English, as the APIs and the command say it. */
  toString(): string {
    const message = ENGLISH.get(this.key);
    if (!message) throw new Error(`There is no message ${this.key}`);
    return message.say(this.values);
  }
}

export function phrase(key: string, values?: Values): Phrase {
  return new Phrase(key, values);
}

/** An error that a page says in its reader's language. */
export type Translatable = OAuthError & { readonly phrase?: Phrase };

/** As in `translatable(invalidRequest, 'changePassword.differ')`. */
export function translatable(
  errorWith: (english: string) => OAuthError,
  key: string,
  values?: Values,
): Translatable {
  const reason = phrase(key, values);
  return Object.assign(errorWith(String(reason)), { phrase: reason });
}
