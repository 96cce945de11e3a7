import {
  createLiteralElement,
  isLiteralElement,
  type MessageFormatElement,
  parse,
  TYPE,
} from '@formatjs/icu-messageformat-parser';
import escapeHtml from 'escape-html';
import { IntlMessageFormat } from 'intl-messageformat';

export type Values = Readonly<Record<string, string | number>>;

/** Holds a value's place while the words around it are marked up. */
const GAP = '\uFFFC';

/** One text in one language. */
export class Message {
  /** Of the values that it takes. */
  readonly names: readonly string[];
  private readonly leaves: MessageFormatElement[];
  private formatter?: IntlMessageFormat;

  private constructor(
    private readonly elements: MessageFormatElement[],
    private readonly tag: string,
  ) {
    this.leaves = flattened(elements);
    const names = this.leaves.flatMap((each) =>
      isLiteralElement(each) || !('value' in each) ? [] : each.value,
    );
    this.names = [...new Set(names)];
  }

  /** `<` is a character like any other. */
  static icu(source: string, tag: string): Message {
    return new Message(parse(source, { ignoreTag: true }), tag);
  }

  /** Nothing in it has a meaning but `{name}`. */
  static plain(text: string): Message {
    const elements = text
      .split(/\{([\w.]+)\}/)
      .map((value, index): MessageFormatElement =>
        index % 2 === 0 ? createLiteralElement(value) : { type: TYPE.argument, value },
      );
    return new Message(elements, 'en');
  }

  /** Throws for a format that none of our values fits, such as a date, in whichever branch it is. */
  tryFormats(): void {
    const formats = this.leaves.filter((each) => 'style' in each);
    if (formats.length > 0) new Message(formats, this.tag).say();
  }

  /** Whether `{name}` has become part of the words, as ICU has it after an apostrophe. */
  quotes(name: string): boolean {
    return this.leaves.some((each) => isLiteralElement(each) && each.value.includes(`{${name}`));
  }

  /** As text. A value that is not given keeps its name in braces. */
  say(values: Values = {}): string {
    return this.parts((name) => values[name] ?? `{${name}}`).join('');
  }

  /** `*…*` in its own words is emphasis. A value is never more than text. */
  render(format: 'html' | 'text', valueOf: (name: string) => string): string {
    const parts = this.parts(valueOf);
    const words = parts.map((part) => (typeof part === 'string' ? part : GAP)).join('');
    const values = parts.flatMap((part) => (typeof part === 'string' ? [] : String(part)));
    const isHtml = format === 'html';
    return (isHtml ? escapeHtml(words) : words)
      .replace(/\*([^*]+)\*/g, isHtml ? '<strong>$1</strong>' : '$1')
      .replaceAll(GAP, () => {
        const value = values.shift() ?? '';
        return isHtml ? `<bdi>${escapeHtml(value)}</bdi>` : value;
      });
  }

  /** Each value is wrapped in an object, because the library would merge a string into the text around it. */
  private parts(valueOf: (name: string) => string | number): (string | Boxed)[] {
    this.formatter ??= new IntlMessageFormat(this.elements, this.tag);
    const boxed = this.names.map((name) => [name, { toString: () => String(valueOf(name)) }] as const);
    return this.formatter.formatToParts<Boxed>(Object.fromEntries(boxed)).map(({ value }) => value);
  }
}

interface Boxed {
  toString(): string;
}

function flattened(elements: readonly MessageFormatElement[]): MessageFormatElement[] {
  return elements.flatMap((each) =>
    'options' in each
      ? [each, ...Object.values(each.options).flatMap(({ value }) => flattened(value))]
      : each,
  );
}
