import { accessDenied, type OAuthError } from '@nest-uaa/protocol';
import type { User } from '../../identity/users/user.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';

export function onlyThroughProvider(): OAuthError {
  return translatable(accessDenied, 'providers.onlyThrough');
}

export function ownedByProvider(): OAuthError {
  return translatable(conflict, 'providers.owned');
}

export function assertMayLink({ isExternallyManaged }: User): void {
  if (isExternallyManaged) throw ownedByProvider();
}
