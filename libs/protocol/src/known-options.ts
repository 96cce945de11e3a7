/** TypeScript misses a misspelt option in what a factory returns, and the default may be the weaker one. */
export function unknownOptions(given: object, known: string): string[] {
  const names = known.split(/\s+/);
  return Object.keys(given).filter((key) => !names.includes(key));
}
