import { accessDenied, OAuthError } from '@nest-uaa/protocol';
import type { ExecutionContext } from '@nestjs/common';
import { Caller } from '../caller.js';

/** Only `true` lets the call through. */
export type AccessPredicate = (caller: Caller, context: ExecutionContext) => boolean | Promise<boolean>;

/** The refusal, or nothing when the caller may go on. */
export type Verdict = OAuthError | undefined;
/** A plain rule answers at once and has no effects. */
export type PlainRule = ((caller: Caller) => Verdict) & { readonly needs?: Needs };
export type AccessRule = PlainRule | { readonly ask: (caller: Caller, context: unknown) => Promise<Verdict> };

/** What a rule asks for, to show in API documents. */
export interface Needs {
  readonly allScopes?: readonly string[];
  readonly anyScope?: readonly string[];
  readonly anyAuthority?: readonly string[];
}

export function insufficientScope(scopes: readonly string[]): OAuthError {
  const extras = { scope: [...new Set(scopes)].join(' ') };
  return new OAuthError(403, 'insufficient_scope', 'Insufficient scope for this resource', { extras });
}

export function authorityRule(anyAuthority: readonly string[]): AccessRule {
  const rule: PlainRule = (caller) => (caller.hasAnyAuthority(...anyAuthority) ? undefined : accessDenied());
  return Object.assign(rule, { needs: { anyAuthority } });
}

export function allScopesRule(allScopes: readonly string[]): AccessRule {
  const rule: PlainRule = (caller) =>
    allScopes.every((scope) => caller.hasScope(scope)) ? undefined : insufficientScope(allScopes);
  return Object.assign(rule, { needs: { allScopes } });
}

export function anyScopeRule(anyScope: readonly string[]): AccessRule {
  const rule: PlainRule = (caller) =>
    caller.hasAnyScope(...anyScope) ? undefined : insufficientScope(anyScope);
  return Object.assign(rule, { needs: { anyScope } });
}

/** Every scope that these rules name. */
export function scopesNamedBy(rules: readonly AccessRule[]): string[] {
  const needs = rules.flatMap((rule) => (typeof rule === 'function' ? (rule.needs ?? []) : []));
  return [...new Set(needs.flatMap(({ allScopes = [], anyScope = [] }) => [...allScopes, ...anyScope]))];
}

export async function firstRefusal(
  rules: readonly AccessRule[],
  caller: Caller,
  context: unknown,
): Promise<Verdict> {
  for (const rule of rules) {
    const refusal = typeof rule === 'function' ? rule(caller) : await rule.ask(caller, context);
    if (refusal) return refusal;
  }
  return undefined;
}

/** As in Spring, a predicate that fails after a failed scope test reports `insufficient_scope`. */
export function predicateRule(
  predicate: (caller: Caller, context: never) => boolean | Promise<boolean>,
): AccessRule {
  return {
    ask: async (caller, context) => {
      const watched = new ScopeWatchingCaller(caller.token, caller);
      const answer: unknown = await predicate(watched, context as never);
      if (answer === true) return undefined;
      return watched.missing.length > 0 ? insufficientScope(watched.missing) : accessDenied();
    },
  };
}

class ScopeWatchingCaller extends Caller {
  readonly missing: string[] = [];

  override hasAnyScope(...scopes: string[]): boolean {
    return this.note(super.hasAnyScope(...scopes), scopes);
  }

  override hasAnyScopeMatching(...patterns: (string | RegExp)[]): boolean {
    const sources = patterns.map((pattern) => new RegExp(pattern).source);
    return this.note(super.hasAnyScopeMatching(...patterns), sources);
  }

  private note(found: boolean, wanted: readonly string[]): boolean {
    if (!found) this.missing.push(...wanted);
    return found;
  }
}
