import { invalidRequest } from '@nest-uaa/protocol';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ConsoleViews } from '../../admin/console/console-views.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import type { Visit } from '../../login/account/signed-in-pages.js';
import { PageController } from '../../login/pages/page-controller.js';
import { table } from '../../login/pages/table.js';
import { MAX_UPLOAD_BYTES, takeUpload, UPLOAD_TOO_LARGE } from './upload.js';
import { type ImportResult, UserImport } from './user-import.js';

const CHOICES = ['encoding', 'invite', 'mustChangePassword', 'emailsVerified'];
const PROBLEMS_SHOWN = 100;
const MAX_ROWS = 10_000;
/** Hashing more would run into a proxy's timeout, and delay logins. */
const MAX_PLAIN_PASSWORDS = 300;

/** A file is checked first, and its users are added by a second click. */
@PageController('console')
export class ConsoleImportController {
  constructor(
    private readonly views: ConsoleViews,
    private readonly userImport: UserImport,
    private readonly mail: MailQueue,
  ) {}

  @All('import')
  async import(@Res() reply: FastifyReply): Promise<void> {
    const file = takeUpload(reply.request);
    let report: object | undefined;
    await this.views.serve(reply, '/users', {
      template: 'console-import',
      view: ({ parameters }) =>
        Promise.resolve({
          title: 'Import users',
          typed: parameters.pick(CHOICES),
          isMailOn: this.mail.isOn,
          report,
        }),
      actions: {
        check: async (visit) => {
          report = reportOf(await this.run(visit, file, true), visit, file);
          return {};
        },
        import: async (visit) => {
          const result = await this.run(visit, file, false);
          if (result.problems.length === 0) return { notice: `Users added: ${result.users}.` };
          report = reportOf(result, visit, file);
          return {};
        },
      },
    });
  }

  private run(
    { actor, parameters }: Visit,
    file: Buffer | undefined,
    dryRun: boolean,
  ): Promise<ImportResult> {
    if (!file?.length) throw invalidRequest('Choose a CSV file that has users.');
    if (file.length > MAX_UPLOAD_BYTES) throw invalidRequest(UPLOAD_TOO_LARGE);
    const isTicked = (name: string): boolean => parameters.get(name) !== undefined;
    return this.userImport.run(actor, file, {
      dryRun,
      onProgress: (_what, count) => {
        if (count > MAX_ROWS)
          throw invalidRequest(
            `The file has more than ${MAX_ROWS} rows. Use the command nest-uaa user import.`,
          );
      },
      encoding: parameters.get('encoding'),
      invite: isTicked('invite'),
      mustChangePassword: isTicked('mustChangePassword'),
      emailsVerified: isTicked('emailsVerified'),
      maxPlainPasswords: MAX_PLAIN_PASSWORDS,
    });
  }
}

function reportOf(
  { users, problems, notices = [] }: ImportResult,
  { parameters }: Visit,
  file: Buffer | undefined,
): object {
  const kept = { ...parameters.pick(CHOICES), file: file?.toString('base64') };
  return {
    users,
    notices,
    faults: problems.length,
    problems: table(
      problems.slice(0, PROBLEMS_SHOWN),
      { Line: ({ line }) => String(line), Fault: ({ message }) => message },
      '',
    ),
    kept: Object.entries(kept).map(([name, value]) => ({ name, value })),
  };
}
