import { userInfo } from 'node:os';
import type { Actor, Administration } from '@nest-uaa/auth-service';

/** Only work that adds something may create the database, so that a wrong folder is noticed. */
export async function withAdministration(
  work: (administration: Administration, actor: Actor) => Promise<void>,
  { mustExist = true } = {},
): Promise<void> {
  const { openAdministration } = await import('@nest-uaa/auth-service');
  const administration = await openAdministration(process.env, { mustExist });
  try {
    await work(administration, { name: `cli:${process.env.SUDO_USER ?? loginName()}` });
  } finally {
    await administration.close();
  }
}

function loginName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return `uid ${process.getuid?.() ?? 'unknown'}`;
  }
}
