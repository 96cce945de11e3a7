import { unknownOptions } from '@nest-uaa/protocol';
import { CachingValidator } from '../cache/caching.validator.js';
import { Caller } from '../caller.js';
import {
  OPTION_NAMES,
  type ResourceServerOptions,
  VALIDATION_MODES,
  type ValidationMode,
} from '../options.js';
import { CheckTokenCheck } from './check-token.check.js';
import { IntrospectCheck } from './introspect.check.js';
import { JwtCheck } from './jwt.check.js';
import { withRoles } from './roles-claim.js';
import type { TokenCheck } from './token-check.js';
import type { TokenValidator } from './token-validator.js';
import { misconfigured, UaaConnection } from './uaa-connection.js';
import { UserInfoCheck } from './user-info.check.js';

export function createValidator(options: ResourceServerOptions): TokenValidator {
  for (const name of unknownOptions(options, OPTION_NAMES))
    (options.logger ?? console).warn(`The guard has no option "${name}", and ignores it`);
  const { validation = 'check_token' } = options;
  if (typeof validation === 'object') {
    if (options.rolesClaim) throw misconfigured('cannot apply rolesClaim to a validator of your own');
    return validation;
  }
  const uaa = new UaaConnection(options);
  const check = withRoles(checkFor(validation, uaa, options), options.rolesClaim);
  if (options.cacheSize !== 0) return new CachingValidator(check, uaa, options);
  return { validate: async (token) => new Caller(token, (await check.check(token)).facts) };
}

function checkFor(mode: ValidationMode, uaa: UaaConnection, options: ResourceServerOptions): TokenCheck {
  switch (mode) {
    case 'check_token':
      return new CheckTokenCheck(
        uaa,
        options.validationUrl ?? uaa.urlOf('/oauth/check_token'),
        options.validationUrl === undefined,
      );
    case 'user_info':
      return new UserInfoCheck(uaa, options.validationUrl ?? uaa.urlOf('/users/current'));
    case 'introspect':
      return new IntrospectCheck(uaa, options);
    case 'jwt':
      return new JwtCheck(uaa, options);
    default:
      throw misconfigured(`takes one of ${VALIDATION_MODES.join(', ')} as validation`);
  }
}
