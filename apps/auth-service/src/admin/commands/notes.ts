import { printable } from '@nest-uaa/platform';

/** Says which of these names will probably not do what was meant. */
export function noteNames(noteOf: (name: string) => string | undefined, names: readonly string[] = []): void {
  for (const note of names.flatMap((name) => noteOf(name) ?? [])) console.error(printable(`Note: ${note}`));
}
