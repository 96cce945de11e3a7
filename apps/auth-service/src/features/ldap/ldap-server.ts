import { connect, isIP } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { Injectable } from '@nestjs/common';
import type { Client } from 'ldapts';
import { caIn } from '../../infra/database/address/tls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { isLoopback } from '../../infra/settings/mail-settings.js';
import { PasswordSourceError } from '../../login/external-passwords/password-source.js';
import { LdapSettings } from './ldap.settings.js';

/** RFC 4511 §4.1.9. */
const RESULTS = new Map([
  [32, 'it has no such entry, or hides it; check LDAP_USER_BASE and LDAP_GROUP_BASE'],
  [34, 'a DN in the settings is malformed'],
  [49, 'the DN or the password is wrong'],
  [50, 'LDAP_BIND_DN may not read that'],
]);

const UNREACHABLE = phrase('ldap.unreachable');

export class LdapOutage extends PasswordSourceError {
  readonly phrase = UNREACHABLE;

  constructor(cause: unknown) {
    super(503, 'temporarily_unavailable', String(UNREACHABLE), {
      headers: { 'retry-after': '1' },
      cause,
    });
  }
}

/** Opens a connection for each question, so that no bind is shared and a restart of the LDAP server does no harm. */
@Injectable()
export class LdapServer {
  private readonly ca: string | undefined;

  constructor(private readonly settings: LdapSettings) {
    this.ca = settings.ldapCa === undefined ? undefined : caIn(settings.ldapCa, 'LDAP_CA');
  }

  /** Runs `work` bound as the search account. Any failure becomes an outage, because it says nothing about the user. */
  async ask<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const { Client: LdapClient } = await import('ldapts');
    const { ldapUrl: url = '', ldapBindDn, ldapBindPassword, ldapTimeoutMs } = this.settings;
    const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
    const tls: ConnectionOptions = { host, ca: this.ca, servername: isIP(host) ? undefined : host };
    const isTls = url.startsWith('ldaps:');
    const sockets: { destroy(): void }[] = [];
    // ldapts would connect again by itself, and then send the next password without TLS.
    const open = (port: number): ReturnType<typeof connect> => {
      if (sockets.length > 0) throw new Error('The connection was lost');
      const socket = isTls ? connectTls({ ...tls, port }) : connect(port, host);
      sockets.push(socket);
      return socket;
    };
    const client = new LdapClient({
      url,
      ...(isTls
        ? { createSecureConnection: open as typeof connectTls }
        : { createConnection: open as typeof connect }),
    });
    const converse = async (): Promise<Result> => {
      if (!isTls && (this.settings.ldapStartTls ?? (this.ca !== undefined || !isLoopback(host))))
        await client.startTLS({ ...tls });
      if (ldapBindDn !== undefined)
        await client.bind(ldapBindDn, ldapBindPassword).catch((cause: unknown) => {
          throw new Error('The bind as LDAP_BIND_DN failed', { cause: inWords(cause) });
        });
      return work(client);
    };
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`No answer within ${ldapTimeoutMs} ms`)), ldapTimeoutMs);
    });
    try {
      return await Promise.race([converse(), deadline]);
    } catch (error) {
      throw new LdapOutage(inWords(error));
    } finally {
      clearTimeout(timer);
      client.unbind().catch(() => undefined);
      setImmediate(() => sockets[0]?.destroy());
    }
  }
}

/** The errors of ldapts have only the result code. */
function inWords(error: unknown): unknown {
  const words = RESULTS.get((error as { code: number }).code);
  return words === undefined ? error : `it answers that ${words}`;
}
