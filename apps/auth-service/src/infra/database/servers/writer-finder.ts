import { type Host, labelOf } from '../address/hosts.js';
import { DatabaseError } from '../sql/database-error.js';
import type { ServerConnection } from './server-connection.js';

/** Told of what the operator should know, though work goes on. */
export type Warn = (message: string) => void;

/** Connects to the host that takes writes, beginning with the one that did last time. */
export class WriterFinder<Link extends ServerConnection> {
  private first = 0;
  private wasReadOnly = false;

  constructor(
    private readonly hosts: readonly Host[],
    private readonly open: (host: Host) => Promise<Link>,
    private readonly warn: Warn,
  ) {}

  get hasChoice(): boolean {
    return this.hosts.length > 1;
  }

  async connect(): Promise<Link> {
    const failures: DatabaseError[] = [];
    const order = [...this.hosts.slice(this.first), ...this.hosts.slice(0, this.first)];
    for (const host of order) {
      try {
        return await this.connectTo(host);
      } catch (error) {
        if (order.length === 1) throw error;
        const { driverCode, reason } = DatabaseError.from(error);
        failures.push(new DatabaseError(driverCode, `${labelOf(host)}: ${reason}`));
      }
    }
    // A host that answered says more about what is wrong than one that did not.
    const telling = failures.find(({ driverCode }) => driverCode.includes('_')) ?? failures[0];
    throw new DatabaseError(
      telling?.driverCode ?? 'UNKNOWN',
      failures.map(({ reason }) => reason).join('; '),
    );
  }

  private async connectTo(host: Host): Promise<Link> {
    const link = await this.open(host);
    try {
      // A lone host may go on answering checks. One of several is a standby, which may not know of a revocation yet.
      if (!(await link.check()) && this.hasChoice) throw new DatabaseError('STANDBY', 'it is read-only');
    } catch (error) {
      link.destroy();
      throw error;
    }
    if (!link.isWritable && !this.wasReadOnly)
      this.warn(
        'The database is read-only, so this server can only check tokens. It keeps looking for a writer',
      );
    this.wasReadOnly = !link.isWritable;
    if (host !== this.hosts[this.first]) this.warn(`The database is now reached at ${labelOf(host)}`);
    this.first = this.hosts.indexOf(host);
    return link;
  }
}
