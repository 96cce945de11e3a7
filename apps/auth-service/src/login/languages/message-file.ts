import { OperatorError, readTextFile } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { Logger } from '@nestjs/common';
import { closest, distance } from 'fastest-levenshtein';
import { Message } from '../../infra/messages/message.js';
import { ENGLISH } from '../../infra/messages/phrase.js';

const KEY = /^[a-z]\w*(\.\w+)+$/;
const MAX_TYPO_DISTANCE = 3;

/** The English wording of each of our keys. An operator's file may name a message by either. */
export type Wordings = ReadonlyMap<string, string>;

export function ourWordings(): Wordings {
  return new Map([...ENGLISH].map(([key, message]) => [key, message.say({ siteName: '{site.name}' })]));
}

/** A message that replaces one of ours is returned under our key, and any other under its name in the file. */
export function readMessages(path: string, tag: string, wordings: Wordings): Map<string, Message> {
  const messages = new Map<string, Message>();
  for (const [name, text] of entriesIn(path)) {
    const refusal = (problem: string, remedy = 'Correct it'): OperatorError =>
      new OperatorError(`${path}: "${name}" ${problem}`, remedy);
    const message = checked(name, text, tag, refusal);
    const keys = keysOf(name, wordings);
    if (keys.length === 0) {
      const [key] = keysOf(name.replace(/\b\d+\b/, '{n}'), wordings);
      if (key) throw refusal('is one of our messages with its number filled in', `Name it ${key}`);
      if (name.includes('{n}'))
        throw refusal('is not one of our messages', 'Write the number in place of {n}');
    }
    for (const key of keys.length > 0 ? keys : [name]) {
      if (messages.has(key)) throw refusal(`names ${key} a second time`, 'Remove one of the two');
      messages.set(key, message);
    }
  }
  reportOthers(path, messages, wordings);
  return messages;
}

function entriesIn(path: string): [string, unknown][] {
  const source = readTextFile(path, 'UAA_TEMPLATES');
  let messages: unknown;
  try {
    messages = JSON.parse(source);
  } catch (error) {
    throw new OperatorError(`${path} is not valid JSON (${describeError(error)})`, 'Correct it');
  }
  if (typeof messages !== 'object' || messages === null || Array.isArray(messages))
    throw new OperatorError(`${path} must be one object, from keys to messages`, 'Correct it');
  return Object.entries(messages);
}

function keysOf(name: string, wordings: Wordings): string[] {
  if (wordings.has(name)) return [name];
  return [...wordings].flatMap(([key, wording]) => (wording === name ? key : []));
}

/** A message that is named by a key is in ICU format. One that is named by its English wording is plain text. */
function checked(
  name: string,
  text: unknown,
  tag: string,
  refusal: (problem: string, remedy?: string) => OperatorError,
): Message {
  if (typeof text !== 'string' || text === '') throw refusal('has no text');
  const isKey = KEY.test(name);
  let message: Message;
  try {
    message = isKey ? Message.icu(text, tag) : Message.plain(text);
    message.tryFormats();
  } catch (error) {
    throw refusal(`is not a valid ICU message (${describeError(error).replaceAll('_', ' ').toLowerCase()})`);
  }
  // The operator's own keys may use any value, because we do not know what their template provides.
  const { names } = isKey ? (ENGLISH.get(name) ?? message) : Message.plain(name);
  const unknown = message.names.find((each) => !names.includes(each));
  if (unknown !== undefined) throw refusal(`uses {${unknown}}, but has no such value`);
  const quoted = isKey ? names.find((each) => message.quotes(each)) : undefined;
  if (quoted !== undefined)
    throw refusal(`has an apostrophe that turns {${quoted}} into plain text`, "Write ’ or '' in its place");
  return message;
}

/** An unknown name may be the operator's own message, so only one that is close to ours gets a warning. */
function reportOthers(path: string, messages: ReadonlyMap<string, Message>, wordings: Wordings): void {
  const others = [...messages.keys()].filter((name) => !wordings.has(name));
  if (others.length === 0) return;
  const logger = new Logger('Languages');
  const ours = [...wordings].flat();
  for (const name of others) {
    const nearest = closest(name, ours);
    if (distance(name, nearest) <= MAX_TYPO_DISTANCE)
      logger.warn(`${path} has "${name}"; did you mean ${keysOf(nearest, wordings).join(' or ')}?`);
  }
  logger.log(
    `These in ${path} are not our messages, and count only where that very text is shown: ${JSON.stringify(others)}`,
  );
}
