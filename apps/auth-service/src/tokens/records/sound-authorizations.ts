import type { AuthorizationRow } from '../../infra/entities/token.entities.js';
import type { Authorization } from './token.js';
import { authorizationFrom } from './token-rows.js';

/** Without the damaged ones, whose tokens are refused anyway. */
export function soundAuthorizations(rows: readonly AuthorizationRow[]): Authorization[] {
  return rows.flatMap((row) => {
    try {
      return authorizationFrom(row);
    } catch {
      return [];
    }
  });
}
