import { PUBLIC_ROUTE } from '@nest-uaa/protocol';
import type { AccessRule } from './access-rule.js';

const ACCESS_RULES = 'nest-uaa:rules';
export const OPTIONAL_AUTH = 'nest-uaa:optional';

export interface RoutePolicy {
  /** No token is needed, and one that is sent is ignored. */
  readonly isPublic: boolean;
  /** No token is needed, but one that is sent must be good. */
  readonly isOptional: boolean;
  readonly rules: readonly AccessRule[];
}

/** Every class that has a rule on itself or on a method, whether or not Nest knows of it. */
export const RULED_CLASSES = new Set<object>();

/** Rules add up: a second decorator, or one on a subclass, never replaces the first. */
export function addRule(rule: AccessRule): ClassDecorator & MethodDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const holder = (key === undefined ? target : descriptor?.value) as unknown;
    if (typeof holder !== 'function' || (key !== undefined && typeof target === 'function'))
      throw unenforceable(
        typeof target === 'function' ? target : target.constructor,
        key,
        'only a class or an instance method can have one',
      );
    Reflect.defineMetadata(ACCESS_RULES, [rule, ...rulesOf(holder)], holder);
    // By name too, in case a later decorator replaces the function and drops its metadata.
    if (key !== undefined)
      Reflect.defineMetadata(ACCESS_RULES, [rule, ...rulesByName(target, key)], target, key);
    RULED_CLASSES.add(key === undefined ? target : target.constructor);
  };
}

/** Gives a method back the rules that were written on it. */
export function restoreRules(prototype: object, key: string, handler: object): void {
  const all = new Set([...rulesByName(prototype, key), ...rulesOf(handler)]);
  if (all.size > rulesOf(handler).length) Reflect.defineMetadata(ACCESS_RULES, [...all], handler);
}

/** A handler that overrides another, and says nothing about access, keeps the rules of that one. */
export function inheritRules(prototype: object, key: string, handler: object): void {
  const saysNothing = (method: object): boolean => rulesOf(method).length === 0 && !openingOf(method);
  if (!saysNothing(handler)) return;
  for (let base = Reflect.getPrototypeOf(prototype); base; base = Reflect.getPrototypeOf(base)) {
    const overridden: unknown = Reflect.getOwnPropertyDescriptor(base, key)?.value;
    if (typeof overridden === 'function' && !saysNothing(overridden)) {
      Reflect.defineMetadata(ACCESS_RULES, rulesOf(overridden), handler);
      return;
    }
  }
}

/** `@Public()` or `@OptionalAuth()` on a method lifts its class's rules, but never a rule at its own level or below. */
export function policyOf(controller: object, handler: object): RoutePolicy {
  const methodRules = rulesOf(handler);
  const rules = [...rulesOf(controller), ...methodRules];
  const opening =
    (methodRules.length === 0 ? openingOf(handler) : undefined) ??
    (rules.length === 0 ? openingOf(controller) : undefined);
  return {
    isPublic: opening === PUBLIC_ROUTE,
    isOptional: opening === OPTIONAL_AUTH,
    rules: opening ? [] : rules,
  };
}

export function rulesOf(holder: object): readonly AccessRule[] {
  return (Reflect.getMetadata(ACCESS_RULES, holder) as AccessRule[] | undefined) ?? [];
}

export function unenforceable(
  { name }: { readonly name: string },
  method: string | symbol | undefined,
  reason: string,
): TypeError {
  const place = method === undefined ? name : `${name}.${String(method)}`;
  return new TypeError(`The access rule on ${place} cannot be enforced: ${reason}`);
}

function rulesByName(prototype: object, key: string | symbol): readonly AccessRule[] {
  return (Reflect.getOwnMetadata(ACCESS_RULES, prototype, key) as AccessRule[] | undefined) ?? [];
}

/** Own metadata only: a subclass of a public controller is not public by accident. */
function openingOf(holder: object): string | undefined {
  return [OPTIONAL_AUTH, PUBLIC_ROUTE].find((key) => Reflect.getOwnMetadata(key, holder) === true);
}
