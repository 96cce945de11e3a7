import type { Type } from '@nestjs/common';
import { policyOf, restoreRules, rulesOf, unenforceable } from '../access/route-policy.js';
import { type HandlerKind, isGateway, isGraphqlType, mayStream, methodsOf } from '../nest/handlers.js';

interface Standing {
  readonly isController: boolean;
  /** False for what a factory or `useValue` provides, whose class was not known in time. */
  readonly isProtected: boolean;
}

/** Stops the start rather than leave a rule that nothing would apply. */
export function assertEnforceable(type: Type, { isController, isProtected }: Standing): void {
  const methods = methodsOf(type);
  const served: readonly (HandlerKind | undefined)[] = isController
    ? ['route', 'message']
    : [...(isGateway(type) ? (['socket'] as const) : []), 'operation', 'field', 'reference'];
  for (const { name, owner, handler, kind } of methods) {
    restoreRules(owner, name, handler);
    const hasRule = rulesOf(handler).length > 0;
    if (hasRule && !served.includes(kind))
      throw unenforceable(
        type,
        name,
        'it is not a route, a resolver or a message handler, so no guard runs for it',
      );
    if (isProtected || !served.includes(kind)) continue;
    const { isPublic, rules } = policyOf(type, handler);
    const hasFieldRule = kind === 'field' && rules.length > 0;
    const isPlainResolver = (kind === 'operation' || kind === 'field') && !mayStream(type, handler);
    if (hasFieldRule || (!isPublic && !isPlainResolver))
      throw unenforceable(type, name, 'provide its class itself, not through useFactory or useValue');
  }
  const hasHandlers = isController || isGateway(type) || methods.some(({ kind }) => served.includes(kind));
  if (rulesOf(type).length > 0 && !hasHandlers)
    throw unenforceable(
      type,
      undefined,
      'it is not a controller, a resolver or a gateway, so no guard runs for it',
    );
}

export function assertNotGraphqlType(type: Type): void {
  if (!isGraphqlType(type)) return;
  const method = methodsOf(type).find(({ handler }) => rulesOf(handler).length > 0);
  throw unenforceable(
    type,
    method?.name,
    'no guard runs for a GraphQL type; move the field to a @ResolveField',
  );
}
