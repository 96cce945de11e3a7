import { Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect } from 'node:tls';

export interface Destination {
  /** The name that the certificate must have. */
  readonly hostname: string;
  readonly address: string;
  readonly port: number;
}

/** The way out to the internet, which tests replace. */
export class Network {
  /** Not the system's own lookup, in which a stranger's slow name server would hold the threads that hash passwords. */
  async resolve(hostname: string): Promise<string[]> {
    const resolver = new Resolver({ timeout: 1000, tries: 2 });
    const answers = await Promise.allSettled([resolver.resolve4(hostname), resolver.resolve6(hostname)]);
    return answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
  }

  connect({ hostname, address, port }: Destination): Duplex {
    return connect({
      host: address,
      port,
      servername: isIP(hostname) ? undefined : hostname,
      rejectUnauthorized: true,
    });
  }
}
