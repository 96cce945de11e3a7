import { OperatorError } from '@nest-uaa/platform';
import { Command, Option } from 'commander';
import { ClientAdmin } from '../services/client-admin.js';
import { APP_KIND_NAMES } from '../services/client-input.js';
import { ClientSecretAdmin } from '../services/client-secret-admin.js';
import { ClientViews } from '../services/client-views.js';
import { type AppAnswers, askAboutApp } from './ask-about-app.js';
import { parseSeconds, withFieldOptions, withoutBlanks } from './client-options.js';
import type { WithAdministration } from './command-context.js';
import {
  type ListOptions,
  type OutputOptions,
  paged,
  printPage,
  printRecord,
  printResult,
  subcommand,
} from './output.js';

export function clientCommand(withAdministration: WithAdministration): Command {
  const client = new Command('client').description('manage the OAuth clients');
  paged(subcommand(client, 'list', 'list clients')).action((options: ListOptions) =>
    withAdministration(async ({ app }) =>
      printPage(options, await app.get(ClientViews).list(options), [
        'clientId',
        'profile',
        'authentication',
        'grantTypes',
        'scopes',
        'source',
      ]),
    ),
  );
  subcommand(client, 'show <id>', 'show a client').action((id: string, options: OutputOptions) =>
    withAdministration(async ({ app }) => printRecord(options, await app.get(ClientViews).get(id))),
  );
  withFieldOptions(
    subcommand(client, 'add <id>', 'add a client for an app, and show how the app uses it')
      .addOption(
        new Option('--kind <kind>', 'the kind of app, which decides the rest').choices(APP_KIND_NAMES),
      )
      .option('--url <address>', 'where a spa, web or mobile app is'),
  )
    .option('--public', 'a browser or mobile app, which gets no secret')
    .addHelpText(
      'after',
      '\nIn a terminal, the id is enough, and the rest is asked. Examples:\n  nest-uaa client add orders --kind service\n  nest-uaa client add shop --kind spa --url http://localhost:4200/',
    )
    .action(addClient.bind(undefined, withAdministration));
  withFieldOptions(
    subcommand(client, 'edit <id>', 'change the given fields; a list is replaced whole'),
  ).action((id: string, { json, ...fields }: OutputOptions) => {
    if (Object.keys(fields).length === 0)
      throw new OperatorError('There is nothing to change', 'See nest-uaa client edit --help');
    return withAdministration(async ({ app }, actor) =>
      printRecord({ json }, await app.get(ClientAdmin).edit(actor, id, withoutBlanks(fields))),
    );
  });
  subcommand(client, 'rotate-secret <id>', 'make a new secret, and show it once')
    .option(
      '--overlap-seconds <seconds>',
      'how long the old one keeps working (default: a day)',
      parseSeconds,
    )
    .action((id: string, { json, ...rotation }: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        const rotated = await app.get(ClientSecretAdmin).rotate(actor, id, rotation);
        const until = rotated.previousSecretExpiresAt;
        printResult(
          { json },
          rotated,
          `The old secret ${until ? `works until ${until}` : 'no longer works'}.`,
          ...secretLines(rotated.secret),
        );
      }),
    );
  subcommand(client, 'delete <id>', 'delete a client with its tokens and approvals').action(
    (clientId: string, options: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        await app.get(ClientAdmin).delete(actor, clientId);
        printResult(options, { clientId, result: 'deleted' }, `${clientId} is deleted.`);
      }),
  );
  return client;
}

async function addClient(
  withAdministration: WithAdministration,
  clientId: string,
  { json, ...fields }: OutputOptions & AppAnswers,
): Promise<void> {
  const input = { ...withoutBlanks(fields), ...(await askAboutApp(fields)), clientId };
  await withAdministration(
    async ({ app }, actor) => {
      const added = await app.get(ClientAdmin).add(actor, input);
      const { profile, grantTypes, issuer, secret, advice, snippet = '' } = added;
      printResult(
        { json },
        added,
        `Added ${clientId} (${profile}; ${grantTypes.join(', ')}).`,
        ...(advice ? [`Issuer: ${issuer}`, `Client id: ${clientId}`] : []),
        ...secretLines(secret),
        ...(advice ? ['', advice, '', ...snippet.split('\n')] : []),
      );
    },
    { mustExist: false },
  );
}

function secretLines(secret: string | null): string[] {
  return secret === null ? [] : [`Secret, shown only this once: ${secret}`];
}
