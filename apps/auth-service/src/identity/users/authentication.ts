import { ACR, epochSeconds } from '@nest-uaa/protocol';

/** How and when a person proved who they are. */
export interface Authentication {
  /**
   * As in `amr` (RFC 8176), with `fed` for a federated login, which is one at another server. No name may contain `-`
   * or `.`, which divide the session's cookie.
   */
  readonly methods: readonly string[];
  readonly at: number;
  /** When the user of an externally managed account must log in again. No session or token of this sign-in lasts longer. */
  readonly endsAt?: number | undefined;
}

/** The time of a federated login whose time is not known. It meets no demand for a recent login. */
export const UNKNOWN_TIME = 0;
export const FEDERATED = 'fed';

const MULTI_FACTOR = 'mfa';

export function isMultiFactor(methods: readonly string[] | undefined): boolean {
  return methods?.includes(MULTI_FACTOR) ?? false;
}

export function withSecondFactor(methods: readonly string[], method: string): string[] {
  return [...new Set([...methods.filter((each) => each !== MULTI_FACTOR), method, MULTI_FACTOR])];
}

export function withoutSecondFactor({ methods, ...times }: Authentication): Authentication {
  return { methods: methods.filter((each) => each !== MULTI_FACTOR), ...times };
}

export function byPassword(at: number): Authentication {
  return { methods: ['pwd'], at };
}

/** The methods as the audit trail shows them. A plain password is the default, and is left out. */
export function methodsInWords({ methods }: Authentication): string | undefined {
  return methods.join() === 'pwd' ? undefined : methods.join(', ');
}

/** RFC 9470 §6. What is not known of a sign-in, such as one at Spring, is left out. */
export function authenticationClaims({ methods, at }: Partial<Authentication> = {}): Readonly<
  Record<string, unknown>
> {
  return {
    amr: methods?.length ? methods : undefined,
    acr: methods && (isMultiFactor(methods) ? ACR.multiFactor : ACR.singleFactor),
    auth_time: at === undefined || at === UNKNOWN_TIME ? undefined : epochSeconds(at),
  };
}
