import { printable } from '../../../../../libs/platform/src/terminal.js';

/** Says which of these names will probably not do what was meant. */
export async function noteNames(
  kind: 'roleNote' | 'grantNote',
  names: readonly string[] = [],
): Promise<void> {
  const noteOf = (await import('@nest-uaa/auth-service'))[kind];
  for (const note of names.flatMap((name) => noteOf(name) ?? [])) console.error(printable(`Note: ${note}`));
}
