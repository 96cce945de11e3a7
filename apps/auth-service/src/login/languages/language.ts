import escapeHtml from 'escape-html';
import { Message, type Values } from '../../infra/messages/message.js';
import { Phrase } from '../../infra/messages/phrase.js';

/** Messages by their keys, and by their English wording. A text that is neither stays as it is. */
export class Language {
  constructor(
    readonly tag: string,
    private readonly messages: ReadonlyMap<string, Message>,
  ) {}

  say(name: string, values?: Values): string {
    return this.messages.get(name)?.say(values) ?? name;
  }

  /**
   * Makes a view ready for Mustache. Its phrases become text, and it gets `{{#t}}…{{/t}}`, which names a message whose values
   * come from the view. With nothing but `{{name}}` inside, that value is translated.
   */
  view(view: object, format: 'html' | 'text'): object {
    const said = new Set<string>();
    const translated = withPhrases(view, ({ key, values }) => {
      const text = this.say(key, values);
      said.add(text);
      return text;
    });
    const section = (source: string, render: (template: string) => string): string => {
      const valueOf = (name: string): string => render(`{{{${name}}}}`);
      const variable = /^\{\{([\w.]+)\}\}$/.exec(source)?.[1];
      if (variable === undefined)
        return (this.messages.get(source) ?? Message.plain(source)).render(format, valueOf);
      const value = valueOf(variable);
      // A translation may happen to be the English wording of another message.
      const text = said.has(value) ? value : this.say(value);
      return format === 'html' ? escapeHtml(text) : text;
    };
    return { ...(translated as object), lang: this.tag, t: () => section };
  }
}

function withPhrases(value: unknown, say: (phrase: Phrase) => string): unknown {
  if (value instanceof Phrase) return say(value);
  if (Array.isArray(value)) return value.map((each) => withPhrases(each, say));
  if (typeof value !== 'object' || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, withPhrases(each, say)]));
}
