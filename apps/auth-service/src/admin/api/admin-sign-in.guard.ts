import { ACR, challenge, Clock, INSUFFICIENT_AUTHENTICATION, OAuthError } from '@nest-uaa/protocol';
import { callerOf } from '@nest-uaa/resource-server';
import { type CanActivate, type ExecutionContext, Injectable, SetMetadata } from '@nestjs/common';
import { isMultiFactor } from '../../identity/users/authentication.js';
import { RECENT_MS } from '../../login/sessions/session.js';
import { LocalCaller } from '../../tokens/reading/local-token.validator.js';
import { authenticationOf } from '../../tokens/records/token.js';

const NEEDS_RECENT = 'nest-uaa:recent';

export function NeedsRecentSignIn(): MethodDecorator {
  return SetMetadata(NEEDS_RECENT, true);
}

/**
 * Demands that an administrator who has a second factor used it for this token. Otherwise a token from before the factor
 * was added could remove it. A client's own token always passes.
 */
@Injectable()
export class AdminSignInGuard implements CanActivate {
  constructor(private readonly clock: Clock) {}

  canActivate(context: ExecutionContext): true {
    const caller = callerOf(context);
    if (!(caller instanceof LocalCaller) || !caller.active.user) return true;
    const { methods, at = -Infinity } = authenticationOf(caller.active.authorization);
    if (caller.active.user.hasSecondFactor && !isMultiFactor(methods))
      throw stepUp('A second factor is required', { acr_values: ACR.multiFactor });
    if (Reflect.getMetadata(NEEDS_RECENT, context.getHandler()) && this.clock.now() - at >= RECENT_MS)
      throw stepUp('A more recent sign-in is required', { max_age: String(RECENT_MS / 1000) });
    return true;
  }
}

/** The step-up challenge of RFC 9470 §3. */
function stepUp(description: string, extras: Record<string, string>): OAuthError {
  const error = INSUFFICIENT_AUTHENTICATION;
  const headers = {
    'www-authenticate': challenge('Bearer', { error, error_description: description, ...extras }),
  };
  return new OAuthError(401, error, description, { extras, headers });
}
