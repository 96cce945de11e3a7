import { TOKEN_EXCHANGE_GRANT } from '@nest-uaa/protocol';
import { DEVICE_GRANT } from '../../oauth/device/device-flow.js';

export const BUILT_IN_GRANTS = [
  'authorization_code',
  'client_credentials',
  'implicit',
  'password',
  'refresh_token',
  DEVICE_GRANT,
  TOKEN_EXCHANGE_GRANT,
];

/** An unknown grant type gets a note and is not refused, because an extension may add it. */
export function grantNote(type: string): string | undefined {
  return BUILT_IN_GRANTS.includes(type)
    ? undefined
    : `${type} works only if UAA_EXTENSION adds it. The built-in grant types are ${BUILT_IN_GRANTS.join(', ')}.`;
}
