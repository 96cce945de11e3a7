import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../../directory/clients/client.js';
import { authoritiesOf, type User } from '../../directory/users/user.js';
import { type ClaimsContext, type Extension, EXTENSION } from './extension.js';

/** Names on which some resource server bases its decision. */
const RESERVED = new Set(
  `active at_hash ati aud auth_time authorities azp client_id cnf error exp iat iss jti nbf nonce
  oauth_profile scope sid sub token_type user_name username`.split(/\s+/),
);

export interface ClaimsSubject {
  readonly client: Client;
  readonly user?: User | undefined;
  readonly scope: readonly string[];
}

@Injectable()
export class ExtraClaims {
  constructor(@Inject(EXTENSION) private readonly extension: Extension) {}

  async for(
    use: ClaimsContext['use'],
    { client, user, scope }: ClaimsSubject,
  ): Promise<Record<string, unknown> | undefined> {
    const claims = await this.extension.claims?.({
      use,
      clientId: client.clientId,
      user: user && { id: user.id, username: user.username, authorities: authoritiesOf(user) },
      scope,
    });
    return claims && withoutReservedClaims(claims);
  }
}

export function withoutReservedClaims(claims: Readonly<Record<string, unknown>>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(claims).filter(([name]) => !RESERVED.has(name)));
}
