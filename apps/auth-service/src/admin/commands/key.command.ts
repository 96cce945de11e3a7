import { Command } from 'commander';
import { KeyAdmin } from '../services/key-admin.js';
import { KeyReset } from '../services/key-reset.js';
import type { WithAdministration } from './command-context.js';
import { type OutputOptions, printPage, printResult, subcommand } from './output.js';
import { readPassword } from './read-password.js';

export function keyCommand(withAdministration: WithAdministration): Command {
  const key = new Command('key').description(
    'manage the keys that sign JWTs, and the secret that guards them',
  );
  subcommand(key, 'list', 'list the keys').action((options: OutputOptions) =>
    withAdministration(async ({ app }) =>
      printPage(options, { items: await app.get(KeyAdmin).list(), next: null }, [
        'kid',
        'algorithm',
        'state',
        'createdAt',
      ]),
    ),
  );
  subcommand(key, 'rotate', 'sign with the next key; tokens signed before keep working')
    .option('--discard-old', 'after a leak: withdraw every earlier key, and revoke every JWT')
    .action((options: OutputOptions & { discardOld?: boolean }) =>
      withAdministration(async ({ app }, actor) => {
        const items = await app.get(KeyAdmin).rotate(actor, options);
        const signing = items.filter(({ state }) => state === 'signing');
        printResult(
          options,
          { items, next: null },
          ...signing.map(({ algorithm, kid }) => `${algorithm} tokens are now signed by key ${kid}.`),
          ...(options.discardOld ? [app.get(KeyAdmin).afterLeak()] : []),
        );
      }),
    );
  subcommand(
    key,
    'change-secret',
    'encrypt the stored keys with a new UAA_KEY_SECRET, which comes from a prompt or standard input',
  ).action((options: OutputOptions) =>
    withAdministration(async ({ app }, actor) => {
      await app.get(KeyAdmin).changeSecret(actor, await readPassword('New secret'));
      printResult(
        options,
        { result: 'changed' },
        'The keys are encrypted with the new secret. Set UAA_KEY_SECRET to it, and restart each server.',
      );
    }),
  );
  subcommand(
    key,
    'reset',
    'start afresh when the secret of the stored keys is lost; says first what that costs',
  )
    .option('--yes', 'give up the keys, and the authenticator apps that need them')
    .option('--leaked', 'the key of the authenticator apps is not lost, but others have it')
    .action(resetKeys.bind(undefined, withAdministration));
  return key;
}

function resetKeys(
  withAdministration: WithAdministration,
  { yes = false, leaked = false, ...options }: OutputOptions & { yes?: boolean; leaked?: boolean },
): Promise<void> {
  return withAdministration(async ({ app }, actor) => {
    const { losesSigningKeys, data } = await app.get(KeyReset).run(actor, yes, leaked);
    const are = yes ? 'are' : 'would be';
    if (!yes) process.exitCode = 1;
    printResult(
      options,
      data.reduce((all, { fields }) => ({ ...all, ...fields }), { reset: yes, losesSigningKeys }),
      ...(losesSigningKeys
        ? [`The signing keys ${are} replaced, so that JWTs from before no longer verify.`]
        : []),
      ...data.flatMap((loss) => loss.describe(yes)),
      yes
        ? 'The keys are reset. Start each server with this secret.'
        : `Nothing was changed. To go ahead, stop every server and run "nest-uaa key reset${leaked ? ' --leaked' : ''} --yes".`,
    );
  });
}
