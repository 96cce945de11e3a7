import { isIP } from 'node:net';
import { OperatorError, text, url } from '@nest-uaa/platform';
import { defineSettings } from './settings-class.js';

/** nodemailer's own names. Any other could quietly change how, or whether, mail is sent. */
const SMTP_SWITCHES = ['requireTLS', 'ignoreTLS', 'tls.rejectUnauthorized'];
const SMTP_NAMES = ['tls.servername', 'name'];

const smtpUrl = url('smtp', 'smtps').refine(
  (value) =>
    !URL.canParse(value) ||
    [...new URL(value).searchParams].every(
      ([name, given]) =>
        SMTP_NAMES.includes(name) || (SMTP_SWITCHES.includes(name) && /^(true|false)$/.test(given)),
    ),
  `takes only the parameters ${SMTP_NAMES.join(' and ')}, and true or false for ${SMTP_SWITCHES.join(', ')}`,
);

const sender = text().regex(
  /^([^\s<>@]+@[^\s<>@]+|[^<>\p{Cc}]*<[^\s<>@]+@[^\s<>@]+>)$/u,
  'must be an address, or a name and an address such as Example <login@example.com>',
);

export class SmtpSettings extends defineSettings({
  smtpUrl: {
    variable: 'SMTP_URL',
    description: 'The [mail server](accounts.md#mail), as `smtp://…` or `smtps://…`',
    schema: smtpUrl.optional(),
  },
  smtpCa: {
    variable: 'SMTP_CA',
    description: "The path of the CA that signs the mail server's certificate",
    byDefault: 'the public ones',
    schema: text().optional(),
  },
  mailFrom: {
    variable: 'MAIL_FROM',
    description: "The sender's address, required with `SMTP_URL`",
    schema: sender.optional(),
  },
}) {
  static override check = assertMailSettingsAgree;
}

export interface MailSettings extends SmtpSettings {
  readonly host: string;
  readonly publicUrl: string | undefined;
  readonly demo: boolean;
}

export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, '$1').replace(/^::ffff:/, '');
  return bare === 'localhost' || bare === '::1' || (isIP(bare) === 4 && bare.startsWith('127.'));
}

/** Whoever reads the demo's mail can take over its accounts, so nobody else may be able to reach it. */
export function showsMailOnPage({ demo, smtpUrl: server, host, publicUrl }: MailSettings): boolean {
  return (
    demo &&
    server === undefined &&
    isLoopback(host) &&
    isLoopback(publicUrl ? new URL(publicUrl).hostname : host)
  );
}

export function isMailOn(settings: MailSettings): boolean {
  return settings.smtpUrl !== undefined || showsMailOnPage(settings);
}

export function assertMailSettingsAgree({ smtpUrl: server, mailFrom, host, publicUrl }: MailSettings): void {
  if (server === undefined) return;
  if (mailFrom === undefined) throw new OperatorError('SMTP_URL needs a sender', 'Set MAIL_FROM');
  if (publicUrl === undefined && !isLoopback(host))
    throw new OperatorError(
      'Links in mail need the address that people reach this server at',
      'Set UAA_PUBLIC_URL',
    );
}
