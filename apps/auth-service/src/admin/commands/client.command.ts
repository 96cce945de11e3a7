import { OperatorError, readTextFile, splitCommas } from '@nest-uaa/platform';
import { Command, Option } from 'commander';
import { ClientAdmin } from '../services/client-admin.js';
import { grantNote } from '../services/grant-names.js';
import { type AppAnswers, askAboutApp } from './ask-about-app.js';
import type { WithAdministration } from './command-context.js';
import { noteNames } from './notes.js';
import {
  type ListOptions,
  type OutputOptions,
  paged,
  printPage,
  printRecord,
  printResult,
  subcommand,
  wholeNumber,
} from './output.js';

/** Named here, so that --help need not load the server. */
const KINDS = ['spa', 'web', 'mobile', 'service', 'device'];
const list = (value: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...value.split(/[\s,]+/).filter(Boolean),
];
const seconds = wholeNumber(-1, 2_147_483_647);

/** Commander turns each flag into the field of the same name. */
function withFields(command: Command): Command {
  return command
    .hook('postAction', (done) => noteNames(grantNote, done.opts<{ grantTypes?: string[] }>().grantTypes))
    .option('--name <text>', 'what users see on the login and consent pages')
    .addOption(
      new Option(
        '--profile <profile>',
        'strict, the default, is RFC 9700; spring also allows older flows',
      ).choices(['strict', 'spring']),
    )
    .option('--grant-types <list>', 'such as authorization_code,refresh_token', list)
    .option('--scopes <list>', 'what it may ask for', list)
    .option('--redirect-uris <list>', 'where sign-ins may return', list)
    .option('--post-logout-redirect-uris <list>', 'where sign-outs may return', list)
    .option('--allowed-origins <list>', 'for CORS, besides those of its redirect URIs', list)
    .option('--authorities <list>', 'of its own tokens', list)
    .option('--resource-ids <list>', 'the services that accept its tokens', list)
    .option('--auto-approve <list>', 'scopes that need no consent, or true for all', list)
    .option('--access-token-seconds <seconds>', 'lifetime; 0 never expires', seconds)
    .option('--refresh-token-seconds <seconds>', 'lifetime; 0 never expires', seconds)
    .addOption(new Option('--token-format <format>').choices(['opaque', 'jwt']))
    .option('--requires-dpop', 'bind every token to a key')
    .option('--no-requires-dpop', 'allow bearer tokens')
    .option('--requires-mfa', 'have its users sign in with a second factor')
    .option('--no-requires-mfa', 'leave that to them')
    .option('--requires-pkce', 'demand PKCE, also beside a nonce')
    .option('--no-requires-pkce', 'waive PKCE, for a client with a secret or key')
    .option('--requires-par', 'accept only pushed authorization requests')
    .option('--no-requires-par', 'accept them in the URL too')
    .option('--backchannel-logout-uri <uri>', 'where it is told that a session has ended; "" for nowhere')
    .option('--jwks-uri <uri>', 'where its keys for private_key_jwt are published; "" for nowhere')
    .option('--public-keys <files>', 'PEM files, for private_key_jwt', (paths) =>
      splitCommas(paths).map((path) => readTextFile(path, '--public-keys')),
    );
}

export function clientCommand(withAdministration: WithAdministration): Command {
  const client = new Command('client').description('manage the OAuth clients');
  paged(subcommand(client, 'list', 'list clients')).action((options: ListOptions) =>
    withAdministration(async ({ app }) =>
      printPage(options, await app.get(ClientAdmin).list(options), [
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
    withAdministration(async ({ app }) => printRecord(options, await app.get(ClientAdmin).get(id))),
  );
  withFields(
    subcommand(client, 'add <id>', 'add a client for an app, and show how the app uses it')
      .addOption(new Option('--kind <kind>', 'the kind of app, which decides the rest').choices(KINDS))
      .option('--url <address>', 'where a spa, web or mobile app is'),
  )
    .option('--public', 'a browser or mobile app, which gets no secret')
    .addHelpText(
      'after',
      '\nIn a terminal, the id is enough, and the rest is asked. Examples:\n  nest-uaa client add orders --kind service\n  nest-uaa client add shop --kind spa --url http://localhost:4200/',
    )
    .action(addClient.bind(undefined, withAdministration));
  withFields(subcommand(client, 'edit <id>', 'change the given fields; a list is replaced whole')).action(
    (id: string, { json, ...fields }: OutputOptions) => {
      if (Object.keys(fields).length === 0)
        throw new OperatorError('There is nothing to change', 'See nest-uaa client edit --help');
      return withAdministration(async ({ app }, actor) =>
        printRecord({ json }, await app.get(ClientAdmin).edit(actor, id, withoutBlanks(fields))),
      );
    },
  );
  subcommand(client, 'rotate-secret <id>', 'make a new secret, and show it once')
    .option('--overlap-seconds <seconds>', 'how long the old one keeps working (default: a day)', seconds)
    .action((id: string, { json, ...rotation }: OutputOptions) =>
      withAdministration(async ({ app }, actor) => {
        const rotated = await app.get(ClientAdmin).rotateSecret(actor, id, rotation);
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

/** An empty address removes the one that is set. */
function withoutBlanks(fields: object): object {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [
      name,
      name.endsWith('Uri') && value === '' ? null : value,
    ]),
  );
}

function secretLines(secret: string | null): string[] {
  return secret === null ? [] : [`Secret, shown only this once: ${secret}`];
}
