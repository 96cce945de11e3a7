import { createInterface } from 'node:readline/promises';
import { OperatorError } from '@nest-uaa/platform';
import { APP_KINDS } from '../services/app-kinds.js';

export interface AppAnswers {
  readonly kind?: string | undefined;
  readonly url?: string | undefined;
}

/** In a terminal, asks for the kind of app and what that kind needs. A script is never asked. */
export async function askAboutApp(given: AppAnswers & { readonly scopes?: unknown }): Promise<AppAnswers> {
  if (given.kind === undefined && given.scopes !== undefined) return {};
  const kinds = Object.entries(APP_KINDS);
  if (!process.stdin.isTTY) {
    if (given.kind !== undefined) return {};
    const names = kinds.map(([name]) => name).join(', ');
    throw new OperatorError('The kind of app is missing', `Give --kind (${names}), or else --scopes`);
  }
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new AbortController();
  terminal.once('close', () => closed.abort());
  const ask = async (question: string): Promise<string> => (await terminal.question(question, closed)).trim();
  try {
    let chosen = kinds.find(([name]) => name === given.kind);
    if (!chosen)
      for (const [index, [, { label, description }]] of kinds.entries())
        console.error(`  ${index + 1}. ${label}: ${description}`);
    while (!chosen) {
      const answer = await ask(`What kind of app is it? (1 to ${kinds.length}) `);
      chosen = kinds.find(([name], index) => [name, String(index + 1)].includes(answer));
    }
    const [kind, { url: question, preset }] = chosen;
    if (!question || given.url !== undefined) return { kind };
    for (;;) {
      const url = await ask(`${question.label}, such as ${question.example}: `);
      try {
        preset(url);
        return { kind, url };
      } catch (error) {
        console.error(`The ${(error as Error).message}.`);
      }
    }
  } catch {
    throw new OperatorError('Cancelled', 'Nothing was changed');
  } finally {
    terminal.close();
  }
}
