import { authorizationFrom } from './token-rows.js';
import type { AuthorizationRow } from './token.entities.js';
import type { Authorization } from './token.js';

/** Leaves out damaged rows, whose tokens are refused anyway. */
export function soundAuthorizations(rows: readonly AuthorizationRow[]): Authorization[] {
  return rows.flatMap((row) => {
    try {
      return authorizationFrom(row);
    } catch {
      return [];
    }
  });
}
