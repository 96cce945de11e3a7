export interface Finding {
  /** A blocker is something that worked with Spring, or must work for a start, and will not. */
  readonly level: 'blocker' | 'warning';
  /** A stable name for scripts. */
  readonly code: string;
  readonly message: string;
}

export interface ClientReport {
  readonly clientId: string;
  readonly profile: string;
  /** What must change before it can be strict. */
  readonly obstacles: readonly string[];
}

export interface DoctorReport {
  readonly database: string;
  readonly found: Readonly<Record<string, number>>;
  readonly findings: readonly Finding[];
  readonly clients: readonly ClientReport[];
  /** About the token that was given, if one was. */
  readonly token?: TokenVerdict | undefined;
}

export interface TokenVerdict {
  readonly survives: boolean;
  readonly message: string;
}

export interface DoctorOptions {
  /** A token of the old server, to be tried against the settings and the data. */
  readonly token?: string | undefined;
  /** The operator has said that there are no old tokens to take over. */
  readonly hasNoOldTokens?: boolean | undefined;
}

const MAX_EXAMPLES = 5;

/** Collects findings. Cases of the same kind become one finding, with a count and a few examples. */
export class Notes {
  readonly found: Record<string, number> = {};
  private readonly kinds = new Map<string, { finding: Finding; count: number; examples: Set<string> }>();

  count(what: string, amount = 1): void {
    this.found[what] = (this.found[what] ?? 0) + amount;
  }

  add(level: Finding['level'], code: string, message: string, example?: string): void {
    const kind = this.kinds.get(message) ?? {
      finding: { level, code, message },
      count: 0,
      examples: new Set(),
    };
    this.kinds.set(message, kind);
    kind.count++;
    if (example !== undefined && kind.examples.size < MAX_EXAMPLES)
      kind.examples.add(JSON.stringify(example));
  }

  findings(): Finding[] {
    const findings = [...this.kinds.values()].map(({ finding, count, examples }) =>
      examples.size === 0
        ? finding
        : { ...finding, message: `${finding.message} (${count} in all: ${[...examples].join(', ')})` },
    );
    return findings.sort((a, b) => a.level.localeCompare(b.level));
  }
}
