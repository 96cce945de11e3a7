import { OperatorError } from '@nest-uaa/platform';

const ABOUT_TLS =
  /ssl|tls|cert|keystore|truststore|encrypt|channelbinding|gssenc|rejectunauthorized|verifyidentity|requireauth|^secure|^ca$/;
const FLAGS = { true: true, yes: true, on: true, '1': true, false: false, no: false, off: false, '0': false };
/** The members of `ssl={…}`, as the parameters that mean the same. */
const JSON_MEMBERS: Readonly<Record<string, string>> = {
  rejectUnauthorized: 'rejectunauthorized',
  verifyIdentity: 'sslverifyidentity',
  ca: 'sslca',
  cert: 'sslcert',
  key: 'sslkey',
  passphrase: 'sslpassword',
  minVersion: 'sslminprotocolversion',
};

/** The parameters of a URL that concern TLS, whatever their case and hyphens. It notes which of them were read. */
export class TlsParameters {
  private readonly unread = new Map<string, { readonly written: string; readonly value: string }>();
  readonly isEmpty: boolean;

  constructor(query: URLSearchParams) {
    for (const [written, value] of query) {
      const name = plain(written);
      const hidden = /[;?]([\w-]+)=/.exec(value)?.[1];
      if (hidden && !name.includes('password') && ABOUT_TLS.test(plain(hidden)))
        throw notUnderstood(`${hidden}, which must follow a &`);
      if (name === 'ssl' && value.trimStart().startsWith('{')) this.addJson(value);
      // PostgreSQL's Java driver takes a bare `ssl` for true.
      else if (ABOUT_TLS.test(name)) this.add(name, written, name === 'ssl' ? value || 'true' : value);
    }
    this.isEmpty = this.unread.size === 0;
  }

  spellingOf(name: string): string | undefined {
    return this.unread.get(name)?.written;
  }

  /** The value of whichever of these names is given. */
  text(...names: string[]): string | undefined {
    const given = names.flatMap((name) => this.unread.get(name) ?? []);
    for (const name of names) this.unread.delete(name);
    if (new Set(given.map(({ value }) => value)).size > 1)
      throw contradiction(given.map(({ written }) => written).join(' and '));
    return given[0]?.value;
  }

  choice<Value>(name: string, choices: Readonly<Record<string, Value>>): Value | undefined {
    const written = this.spellingOf(name) ?? name;
    const value = this.text(name);
    if (value === undefined) return undefined;
    if (!Object.hasOwn(choices, plain(value))) throw notUnderstood(`the value of ${written}`);
    return choices[plain(value)];
  }

  flag(name: string): boolean | undefined {
    return this.choice(name, FLAGS);
  }

  /** Ignoring one could leave the connection weaker than it asks. */
  assertAllRead(): void {
    const names = [...this.unread.values()].map(({ written }) => written);
    if (names.length > 0) throw notUnderstood(names.join(', '));
  }

  private add(name: string, written: string, value: string): void {
    const earlier = this.unread.get(name);
    if (earlier && plain(earlier.value) !== plain(value))
      throw contradiction(`${earlier.written} and ${written}`);
    this.unread.set(name, { written, value });
  }

  private addJson(json: string): void {
    let members: [string, unknown][];
    try {
      members = Object.entries(JSON.parse(json) as object);
    } catch {
      throw notUnderstood('the JSON in ssl');
    }
    this.add('ssl', 'ssl', 'true');
    for (const [member, value] of members) {
      const name = Object.hasOwn(JSON_MEMBERS, member) ? JSON_MEMBERS[member] : undefined;
      if (!name || !(typeof value === 'string' || typeof value === 'boolean'))
        throw notUnderstood(`ssl.${member}`);
      this.add(name, `ssl.${member}`, String(value));
    }
  }
}

export function notUnderstood(what: string): OperatorError {
  return new OperatorError(
    `DATABASE_URL says something about TLS that is not understood: ${what}`,
    'Use sslMode=DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY, and give a private CA as PEM in DATABASE_CA',
  );
}

export function contradiction(what: string): OperatorError {
  return new OperatorError(`The database's TLS settings contradict each other: ${what}`, 'Keep one of them');
}

export function plain(text: string): string {
  return text.toLowerCase().replace(/[-_]/g, '');
}
