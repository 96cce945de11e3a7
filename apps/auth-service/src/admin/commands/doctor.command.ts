import { createInterface } from 'node:readline/promises';
import { buffer } from 'node:stream/consumers';
import { decodeText, printable } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import { Command } from 'commander';
import type { Progress } from '../../infra/database/progress.js';
import type { DoctorOptions, DoctorReport } from '../doctor/report.js';
import { ProgressBar } from './progress.js';

type RunDoctor = (progress: Progress, options: DoctorOptions) => Promise<DoctorReport>;

export function doctorCommand(runDoctor: RunDoctor): Command {
  return new Command('doctor')
    .description('report on the database and settings, changing nothing; exits with 1 on a blocker')
    .option('--json', 'for scripts')
    .option(
      '--token',
      "read one of Spring's live tokens from standard input, and say whether it would survive",
    )
    .option('--no-old-tokens', 'say that Spring has no tokens to keep')
    .action(async ({ json, token, oldTokens }: { json?: boolean; token?: boolean; oldTokens: boolean }) => {
      const options = { token: token ? await readToken() : undefined, hasNoOldTokens: !oldTokens };
      // Standard output holds only the report.
      Logger.overrideLogger(false);
      const progress = new ProgressBar();
      const report = await runDoctor(progress.update, options).finally(() => progress.finish());
      console.log(json ? JSON.stringify(report, null, 2) : forPeople(report));
      if (report.findings.some(({ level }) => level === 'blocker')) process.exitCode = 1;
    });
}

/** Never from the command line, where other users of the machine could read it. */
async function readToken(): Promise<string> {
  if (!process.stdin.isTTY) return decodeText(await buffer(process.stdin), 'Standard input');
  const terminal = createInterface(process.stdin, process.stderr);
  return terminal.question('Token: ').finally(() => terminal.close());
}

function forPeople({ database, found, findings, clients, token }: DoctorReport): string {
  const messages = (wanted: string): string[] =>
    findings.filter(({ level }) => level === wanted).map(({ message }) => `- ${message}`);
  const sections = {
    [`Database ${database}`]: Object.entries(found).map(([what, count]) => `${what}: ${count}`),
    ...(token && { 'The token': [token.message] }),
    Blockers: messages('blocker'),
    Warnings: messages('warning'),
    'Optional: what would change for each client under the strict profile': clients.flatMap(
      ({ clientId, profile, obstacles }) => [
        `${clientId} (${profile})${obstacles.length === 0 ? ': nothing' : ''}`,
        ...obstacles.map((obstacle) => `  - ${obstacle}`),
      ],
    ),
  };
  return Object.entries(sections)
    .map(([title, lines]) =>
      [title, ...(lines.length > 0 ? lines : ['none']).map((line) => `  ${printable(line)}`)].join('\n'),
    )
    .join('\n\n');
}
