// JSON whose numbers keep their digits. Node 20 has no JSON.rawJSON.
import { isInteger, parse, stringify } from 'lossless-json';

/** A number that JavaScript would write differently: a long above 2^53, or a `1.0` that Java must read as a double. */
export class ExactNumber {
  private constructor(readonly text: string) {}

  /** From the text of a JSON number. */
  static of(text: string): number | ExactNumber {
    const isWritable = String(Number(text)) === text && !isUnsafeInteger(text);
    return isWritable ? Number(text) : new ExactNumber(text);
  }

  toString(): string {
    return this.text;
  }

  /** Outside `exactJson`, a whole number becomes text rather than another number. */
  toJSON(): string | number {
    return isUnsafeInteger(this.text) ? this.text : Number(this.text);
  }
}

const EXACT_NUMBERS = [{ test: (value: unknown) => value instanceof ExactNumber, stringify: String }];

/** Like `JSON.stringify`, and a `bigint` or an `ExactNumber` becomes a number. */
export function exactJson(value: unknown): string {
  return stringify(value, undefined, undefined, EXACT_NUMBERS) ?? 'null';
}

/** Like `JSON.parse`, with an `ExactNumber` for each number that needs one. */
export function parseExactJson(json: string): unknown {
  return parse(json, undefined, {
    parseNumber: (text) => ExactNumber.of(text),
    // The last of two equal keys counts, as it does for whatever has verified the same text (RFC 7519 §4).
    onDuplicateKey: ({ newValue }) => newValue,
  });
}

/** Like `JSON.parse`, but a whole number above 2^53 becomes text, since rounding it would make it another id. */
export function parseWithLongsAsText(json: string): unknown {
  // The copy also matters to a cache: the library's strings take six times the memory.
  return JSON.parse(JSON.stringify(parseExactJson(json)));
}

function isUnsafeInteger(text: string): boolean {
  return isInteger(text) && !Number.isSafeInteger(Number(text));
}
