// The core finds rules, steps and the like at run time, so the compiler cannot tell that one is missing.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { administrationOf } from '../support/admin.js';
import { providerOf } from '../support/interleaving.js';
import { startUaa } from '../support/services.js';

type Found = Record<string, Record<string, unknown>[]>;

const SOURCES = join(__dirname, '../../apps/auth-service/src');

/** The bundle numbers a class whose name a library uses too. */
const nameOf = ({ name }: { name: string }) => name.replace(/\d+$/, '');

function markedInSources(): string[] {
  return readdirSync(SOURCES, { recursive: true, encoding: 'utf8' })
    .filter((path) => /(?<!\.spec)\.ts$/.test(path))
    .flatMap((path) => [
      ...readFileSync(join(SOURCES, path), 'utf8').matchAll(/^@Implements\((\w+)\)(?=[^]*?class (\w+))/gm),
    ])
    .map(([, declared, name]) => `${declared}: ${name}`);
}

describe.each(['server', 'command'])('the %s', (program) => {
  async function implementations(): Promise<Found> {
    const uaa = await startUaa();
    const { found } = providerOf(program === 'server' ? uaa : await administrationOf(uaa), 'Implementations');
    return Object.fromEntries([...found].map(([declared, all]) => [nameOf(declared), all]));
  }

  it('finds every class that is marked with @Implements, once', async () => {
    const found = Object.entries(await implementations()).flatMap(([declared, all]) =>
      all.map((each) => `${declared}: ${nameOf(each.constructor)}`),
    );
    expect(found.length).toBeGreaterThan(50);
    expect(found.sort()).toEqual(markedInSources().sort());
  });

  it('has no two implementations of which one would hide the other, or tie with it', async () => {
    const found = await implementations();
    const keysOf = (declared: string, key: string) => found[declared].map((each) => each[key]);
    const actionsOf = (declared: string) =>
      found[declared].flatMap((each) => Object.keys(each.actions?.({}) ?? {}));
    for (const keys of [
      keysOf('SignInStep', 'order'),
      keysOf('Grant', 'type'),
      keysOf('FactorKind', 'name'),
      keysOf('MailComposer', 'kind'),
      keysOf('Delivery', 'kind'),
      actionsOf('AccountSection'),
      actionsOf('ConsoleUserSection'),
    ]) {
      expect(keys.length).toBeGreaterThan(0);
      expect(keys).toEqual([...new Set(keys)]);
    }
  });
});
