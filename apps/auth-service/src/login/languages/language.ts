import escapeHtml from 'escape-html';
import { Message, type Values } from '../../infra/messages/message.js';
import { Phrase } from '../../infra/messages/phrase.js';

/** One language. It finds a message by its key or by its English wording, and leaves any other text unchanged. */
export class Language {
  constructor(
    readonly tag: string,
    private readonly messages: ReadonlyMap<string, Message>,
  ) {}

  say(name: string, values?: Values): string {
    return this.messages.get(name)?.say(values) ?? name;
  }

  /**
   * Prepares a view for Mustache: phrases become text, and `{{#t}}…{{/t}}` renders the message that it names, with values
   * from the view. `{{#t}}{{name}}{{/t}}` translates the value of `name`.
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
      // A translated phrase is not translated again, in case it equals the English wording of another message.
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
