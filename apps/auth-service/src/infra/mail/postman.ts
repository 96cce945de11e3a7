import { unescape } from 'node:querystring';
import { readTextFile } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { SMTPTransportOptions } from 'nodemailer';
import type { Message } from '../../identity/mail/letter.js';
import { InjectSettings } from '../settings/inject-settings.js';
import { isLoopback, type MailSettings } from '../settings/mail-settings.js';
import { SendFailure } from './send-failure.js';

/** RFC 5321 §4.5.3.2. Giving up sooner on a server that has the whole message would send it twice. */
const TIME_LIMITS = {
  dnsTimeout: 15_000,
  connectionTimeout: 15_000,
  greetingTimeout: 300_000,
  socketTimeout: 600_000,
};
const SHOWN_MESSAGES = 50;

/** Hands a message to the mail server, or keeps it for the demo's page. */
@Injectable()
export class Postman {
  /** Newest first. */
  readonly shown: Message[] = [];
  private readonly options: SMTPTransportOptions | undefined;

  constructor(@InjectSettings() private readonly settings: MailSettings) {
    this.options =
      settings.smtpUrl === undefined ? undefined : smtpOptions(settings.smtpUrl, settings.smtpCa);
  }

  /** Rejects with a `SendFailure`. */
  async send(message: Message, signal: AbortSignal): Promise<void> {
    if (!this.options) {
      this.shown.unshift(message);
      this.shown.splice(SHOWN_MESSAGES);
      return;
    }
    const { id, to, subject, text, html } = message;
    const { mailFrom: from = '' } = this.settings;
    const { createTransport } = await import('nodemailer');
    let hasBegun = false;
    const transport = createTransport(this.options).use('stream', (mail, done) => {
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
        // RFC 3834 §5, so that nobody's holiday notice answers.
        headers: { 'Auto-Submitted': 'auto-generated' },
      })
      .catch((error: unknown) => {
        throw new SendFailure(error as Error, hasBegun);
      });
  }
}

/** A link in a mail is as good as a password, so beyond this machine TLS is required unless the URL turns it off. */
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
