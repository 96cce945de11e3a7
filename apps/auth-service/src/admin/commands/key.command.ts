import { Command } from 'commander';
import { type OutputOptions, printPage, printResult, subcommand } from './output.js';
import { readPassword } from './read-password.js';
import { withAdministration } from './command-context.js';

export function keyCommand(): Command {
  const key = new Command('key').description(
    'manage the keys that sign JWTs, and the secret that guards them',
  );
  subcommand(key, 'list', 'list the keys').action((options: OutputOptions) =>
    withAdministration(async ({ keys }) =>
      printPage(options, { items: await keys.list(), next: null }, [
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
      withAdministration(async ({ keys }, actor) => {
        const items = await keys.rotate(actor, options);
        const signing = items.filter(({ state }) => state === 'signing');
        printResult(
          options,
          { items, next: null },
          ...signing.map(({ algorithm, kid }) => `${algorithm} tokens are now signed by key ${kid}.`),
          ...(options.discardOld ? [keys.afterLeak()] : []),
        );
      }),
    );
  subcommand(
    key,
    'change-secret',
    'encrypt the stored keys with a new UAA_KEY_SECRET, which comes from a prompt or standard input',
  ).action((options: OutputOptions) =>
    withAdministration(async ({ keys }, actor) => {
      await keys.changeSecret(actor, await readPassword('New secret'));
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
    .action(resetKeys);
  return key;
}

function resetKeys({
  yes = false,
  leaked = false,
  ...options
}: OutputOptions & { yes?: boolean; leaked?: boolean }): Promise<void> {
  return withAdministration(async ({ keyReset }, actor) => {
    const loss = await keyReset.run(actor, yes, leaked);
    const [{ losesSigningKeys, usersWithApp }, are] = [loss, yes ? 'are' : 'would be'];
    const apps = [
      `The authenticator apps of these users ${are} removed:`,
      ...usersWithApp.map((name) => `  ${name}`),
      'They still need a second factor: a recovery code or a passkey. For someone with neither, run "nest-uaa user reset-factors NAME".',
    ];
    if (!yes) process.exitCode = 1;
    printResult(
      options,
      { reset: yes, ...loss },
      ...(losesSigningKeys
        ? [`The signing keys ${are} replaced, so that JWTs from before no longer verify.`]
        : []),
      ...(usersWithApp.length > 0 ? apps : ['No authenticator app is affected.']),
      yes
        ? 'The keys are reset. Start each server with this secret.'
        : `Nothing was changed. To go ahead, stop every server and run "nest-uaa key reset${leaked ? ' --leaked' : ''} --yes".`,
    );
  });
}
