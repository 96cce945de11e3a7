import { roleAuthority } from '../caller.js';
import type { ResourceServerOptions } from '../options.js';
import { type Claims, listIn, objectIn } from './claims.js';
import type { TokenCheck } from './token-check.js';

/** Adds the roles that another issuer keeps in a claim of its own, as `ROLE_` authorities. */
export function withRoles(check: TokenCheck, claim: ResourceServerOptions['rolesClaim']): TokenCheck {
  if (claim === undefined) return check;
  return {
    check: async (token, requestId) => {
      const { facts, lease } = await check.check(token, requestId);
      const roles = listIn(valueAt(facts.claims ?? {}, claim), /[\s,]+/).map(roleAuthority);
      return { facts: { ...facts, authorities: [...new Set([...facts.authorities, ...roles])] }, lease };
    },
  };
}

/** A claim may have dots in its own name, as Auth0's URLs do. */
function valueAt(claims: Claims, claim: string | readonly string[]): unknown {
  const path = typeof claim !== 'string' ? claim : Object.hasOwn(claims, claim) ? [claim] : claim.split('.');
  return path.reduce<unknown>((value, name) => objectIn(value)[name], claims);
}
