import { accessDenied, invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import type { Authentication } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';

/** The one rule for sessions and tokens: an account that a provider owns is open only while that provider vouches for it. */
export function lacksProvidersWord(
  { isExternallyManaged }: User,
  authentication: Partial<Authentication> | undefined,
  now: number,
): boolean {
  return isExternallyManaged === true && (authentication?.endsAt ?? now) <= now;
}

export function onlyThroughProvider(): OAuthError {
  return translatable(accessDenied, 'providers.onlyThrough');
}

export function noGrantWithoutProvider(): OAuthError {
  return invalidGrant("The user must sign in through their company's provider, in a browser");
}

export function ownedByProvider(): OAuthError {
  return translatable(conflict, 'providers.owned');
}

export function assertMayLink({ isExternallyManaged }: User): void {
  if (isExternallyManaged) throw ownedByProvider();
}
