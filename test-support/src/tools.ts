/** What the global set-up found on this machine. */
export const tools: Record<string, string | undefined> = JSON.parse(process.env.TEST_TOOLS ?? '{}');

/** Without one of the tools the suite is skipped. By its title the reporter tells why, and CI picks it for the run with every tool. */
export function describeWith(...needed: string[]) {
  const absent = needed.filter((name) => !tools[name]);
  return (title: string, suite: () => void) =>
    absent.length === 0
      ? describe(`${title} [with ${needed.join(', ')}]`, suite)
      : describe.skip(`${title} [needs ${absent.join(', ')}]`, suite);
}
