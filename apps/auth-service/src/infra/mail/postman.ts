import { unescape } from 'node:querystring';
import { readTextFile } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { SMTPTransportOptions } from 'nodemailer';
import { Implements } from '../nest/implementations.js';
import { ServerTask } from '../nest/server-task.js';
import { DemoSettings, ServerSettings, UrlSettings } from '../settings/infra-settings.js';
import { isLoopback, isMailOn, showsMailOnPage, SmtpSettings } from '../settings/mail-settings.js';
import { SendFailure } from './send-failure.js';

/** These follow RFC 5321 §4.5.3.2. Giving up sooner on a server that has the whole message would send it twice. */
const TIME_LIMITS = {
  dnsTimeout: 15_000,
  connectionTimeout: 15_000,
  greetingTimeout: 300_000,
  socketTimeout: 600_000,
};
const SHOWN_MESSAGES = 50;

export interface Message {
  /** It is the same for the same words, so that a mailbox can drop a copy. */
  readonly id: string;
  readonly to: string;
  readonly subject: string;
  readonly text: string;
  readonly html: string;
}

/** Hands a message to the mail server, or keeps it for the demo's page. */
@Injectable()
@Implements(ServerTask)
export class Postman implements ServerTask {
  readonly isOn: boolean;
  readonly showsOnPage: boolean;
  /** The messages on the demo's page, newest first. */
  readonly shown: Message[] = [];
  private options: SMTPTransportOptions | undefined;

  constructor(
    private readonly settings: SmtpSettings,
    { host }: ServerSettings,
    { publicUrl }: UrlSettings,
    { demo }: DemoSettings,
  ) {
    const { smtpUrl, smtpCa, mailFrom } = settings;
    const all = { smtpUrl, smtpCa, mailFrom, host, publicUrl, demo };
    this.isOn = isMailOn(all);
    this.showsOnPage = showsMailOnPage(all);
  }

  /** A faulty `SMTP_CA` stops the server's start. The command sends no mail, and so never reads it. */
  start(): void {
    this.transportOptions();
  }

  /** Rejects with a `SendFailure`. */
  async send(message: Message, signal: AbortSignal): Promise<void> {
    const options = this.transportOptions();
    if (!options) {
      this.shown.unshift(message);
      this.shown.splice(SHOWN_MESSAGES);
      return;
    }
    const { id, to, subject, text, html } = message;
    const { mailFrom: from = '' } = this.settings;
    const { createTransport } = await import('nodemailer');
    let hasBegun = false;
    const transport = createTransport(options).use('stream', (mail, done) => {
      // The message is read only once the server has greeted us and taken the login.
      mail.message.processFunc((stream) => {
        hasBegun = true;
        return stream;
      });
      done();
    });
    await transport
      .sendMail({
        ...{ from, subject, text, html, signal },
        to: { name: '', address: to },
        messageId: `<${id}@${from.replace(/^.*@|>$/g, '')}>`,
        // This keeps out-of-office replies away (RFC 3834 §5).
        headers: { 'Auto-Submitted': 'auto-generated' },
      })
      .catch((error: unknown) => {
        throw new SendFailure(error as Error, hasBegun);
      });
  }

  private transportOptions(): SMTPTransportOptions | undefined {
    const { smtpUrl, smtpCa } = this.settings;
    return smtpUrl === undefined ? undefined : (this.options ??= smtpOptions(smtpUrl, smtpCa));
  }
}

/** A link in a mail is as good as a password, so beyond this machine TLS is required unless the URL disables it. */
export function smtpOptions(smtpUrl: string, caPath: string | undefined): SMTPTransportOptions {
  const { protocol, hostname, port, username, password, searchParams } = new URL(smtpUrl);
  const given = (name: string): boolean | undefined =>
    searchParams.has(name) ? searchParams.get(name) === 'true' : undefined;
  const secure = protocol === 'smtps:';
  const ignoreTLS = given('ignoreTLS') ?? false;
  const requireTLS = given('requireTLS') ?? (!ignoreTLS && (!isLoopback(hostname) || caPath !== undefined));
  return {
    ...TIME_LIMITS,
    ...{ secure, requireTLS },
    ignoreTLS: ignoreTLS && !requireTLS,
    host: hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(port) || (secure ? 465 : 587),
    name: searchParams.get('name') ?? undefined,
    auth: username ? { user: unescape(username), pass: unescape(password) } : undefined,
    tls: {
      rejectUnauthorized: given('tls.rejectUnauthorized') ?? (secure || requireTLS || !isLoopback(hostname)),
      ...(caPath !== undefined && { ca: readTextFile(caPath, 'SMTP_CA') }),
      ...(searchParams.has('tls.servername') && { servername: searchParams.get('tls.servername') ?? '' }),
    },
  };
}
