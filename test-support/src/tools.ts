/** What the global set-up found on this machine. */
export const tools: Record<string, string | undefined> = JSON.parse(process.env.TEST_TOOLS ?? '{}');

/** Without one of the tools the suite is skipped, and its title tells the reporter why. */
export function describeWith(...needed: string[]) {
  const absent = needed.filter((name) => !tools[name]);
  return (title: string, suite: () => void) =>
    absent.length === 0
      ? describe(title, suite)
      : describe.skip(`${title} [needs ${absent.join(', ')}]`, suite);
}
