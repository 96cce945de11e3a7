import { grantedAuthorities, springAuthentication, type SpringAuthentication } from '@nest-uaa/protocol';
import { viewOf } from '../../identity/users/user.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';

export function currentUserView(
  active: ActiveToken,
  value: string,
  remoteAddress: string,
): SpringAuthentication {
  const { token, authorization, client, user } = active;
  const parameters = authorization?.details.parameters ?? token.details.parameters ?? {};
  const refreshParameters = authorization && token.details.parameters;
  const principal = user && viewOf(user);
  return springAuthentication({
    token: value,
    remoteAddress,
    user: principal && {
      authorities: principal.authorities,
      details: parameters,
      principal,
      credentials: refreshParameters ? '' : null,
      name: principal.username,
    },
    request: {
      clientId: client.clientId,
      scope: active.scope,
      requestParameters: parameters,
      resourceIds: client.resourceIds,
      authorities: grantedAuthorities(client.authorities),
      grantType: parameters.grant_type ?? null,
      redirectUri: authorization?.details.redirectUri ?? null,
      responseTypes: parameters.response_type ? [parameters.response_type] : [],
      extensions: client.profile === 'strict' ? { oauth_profile: 'strict' } : {},
      refresh: refreshParameters !== undefined,
      refreshTokenRequest: refreshParameters
        ? {
            clientId: client.clientId,
            scope: refreshParameters.scope ? token.scope : [],
            requestParameters: refreshParameters,
            grantType: 'refresh_token',
          }
        : null,
    },
  });
}
