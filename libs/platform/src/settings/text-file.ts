import { readFileSync } from 'node:fs';
import { legacyHookDecode } from '@exodus/bytes/encoding.js';
import { describeError } from '@nest-uaa/protocol';
import { OperatorError } from '../operator-error.js';

export function readTextFile(path: string, setting: string, shownAs = path): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const reason = describeError(error).replace(` '${path}'`, '');
    throw new OperatorError(`Cannot read ${shownAs} (${reason})`, `Correct ${setting}`);
  }
  return decodeText(bytes, path);
}

/** UTF-8, or UTF-16 with a byte order mark. Anything else is refused, since a guess would corrupt secrets. */
export function decodeText(bytes: Buffer, source: string): string {
  // The certificates and keys that MySQL generates end in a NUL.
  const text = legacyHookDecode(bytes).replace(/\r\n?/g, '\n').replace(/\n\0$/, '\n');
  const line = text.split('\n').findIndex((content) => /[\0\uFFFD]/.test(content)) + 1;
  if (line === 0) return text;
  throw new OperatorError(
    `${source}, line ${line}, is neither UTF-8 nor UTF-16 with a byte order mark`,
    'Save it as UTF-8',
  );
}
