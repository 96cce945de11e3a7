import { Clock } from '@nest-uaa/protocol';
import { type Claims, textIn } from './claims.js';
import { LastKnown } from './last-known.js';
import type { UaaAnswer } from './transport.js';

interface Server {
  urlOf(path: string): string;
  ask(url: string): Promise<UaaAnswer>;
  unusable(url: string, answer: UaaAnswer): Error;
}

const DOCUMENT_KEPT_MS = 600_000;
/** Spring has no document, but an ingress answers the same during a deploy. */
const ABSENCE_KEPT_MS = 1000;

/** What a server says of itself. Spring says nothing, and has no issuer and no endpoints here. */
export class ServerDescription {
  readonly issuer: string | undefined;

  constructor(
    private readonly base: string,
    private readonly document: Claims,
  ) {
    this.issuer = textIn(document.issuer);
  }

  /** An endpoint under the issuer is called under our own address for the server, which may be an internal one. */
  endpoint(name: string): string | undefined {
    const url = textIn(this.document[name]);
    const issuer = this.issuer?.replace(/\/+$/, '');
    return issuer && url?.startsWith(`${issuer}/`) ? this.base + url.slice(issuer.length) : url;
  }
}

/** The server's discovery document. */
export class ServerMetadata {
  private readonly base: string;
  private readonly description: LastKnown<ServerDescription>;

  constructor(
    private readonly uaa: Server,
    clock = new Clock(),
  ) {
    this.base = uaa.urlOf('');
    this.description = new LastKnown(clock, (last) => this.load(last));
  }

  current(): Promise<ServerDescription> {
    return this.description.get(({ issuer }) => (issuer === undefined ? ABSENCE_KEPT_MS : DOCUMENT_KEPT_MS));
  }

  async issuer(): Promise<string | undefined> {
    return (await this.current()).issuer;
  }

  async endpoint(name: string): Promise<string | undefined> {
    return (await this.current()).endpoint(name);
  }

  /** For when there is reason to think that the server has a document. An absence is asked about again at once. */
  async expected(): Promise<ServerDescription> {
    const known = await this.current();
    return known.issuer === undefined ? this.description.fresh(0) : known;
  }

  private async load(last: ServerDescription | undefined): Promise<ServerDescription> {
    const url = `${this.base}/.well-known/openid-configuration`;
    const answer = await this.uaa.ask(url);
    if (answer.status === 200 && answer.body && textIn(answer.body.issuer))
      return new ServerDescription(this.base, answer.body);
    // Spring answers an unknown path with 404, 401 or its login page. A server that had a document is not Spring.
    if ([302, 401, 403, 404].includes(answer.status) && last?.issuer === undefined)
      return new ServerDescription(this.base, {});
    throw this.uaa.unusable(url, answer);
  }
}
