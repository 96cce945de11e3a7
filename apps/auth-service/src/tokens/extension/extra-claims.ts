import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../../identity/clients/client.js';
import { authoritiesOf, type User } from '../../identity/users/user.js';
import { type ClaimsContext, type Extension, EXTENSION } from './extension.js';
import { type Fields, RESERVED, without } from './reserved-names.js';

export interface ClaimsSubject {
  readonly client: Client;
  readonly user?: User | undefined;
  readonly scope: readonly string[];
  /** What another server added to the sign-in that is being refreshed. */
  readonly inheritedClaims?: Fields | undefined;
}

@Injectable()
export class ExtraClaims {
  constructor(@Inject(EXTENSION) private readonly extension: Extension) {}

  async for(use: ClaimsContext['use'], subject: ClaimsSubject): Promise<Fields | undefined> {
    const claims = await this.extension.claims?.({ use, ...contextOf(subject) });
    return claims && without(subject.user ? RESERVED.forUser : RESERVED.forClient, claims);
  }

  /** The claims of a new access token, and the fields to send beside it. The extension's win over inherited ones. */
  async forAccessToken(subject: ClaimsSubject): Promise<{ claims?: Fields; responseFields?: Fields }> {
    const inherited = subject.inheritedClaims;
    if (!inherited && !this.extension.claims && !this.extension.tokenResponse) return {};
    const own = await this.for('access_token', subject);
    const claims = inherited ? { ...inherited, ...own } : own;
    const added = await this.extension.tokenResponse?.({ ...contextOf(subject), claims: own ?? {} });
    // Spring sent all that its enhancer added.
    const sentBefore = Object.keys(without(RESERVED.afterRefresh, inherited) ?? {}).map(
      (name) => [name, claims?.[name]] as const,
    );
    return {
      claims,
      responseFields: without(RESERVED.inResponse, { ...Object.fromEntries(sentBefore), ...added }),
    };
  }
}

function contextOf({ client, user, scope }: ClaimsSubject): Omit<ClaimsContext, 'use'> {
  return {
    clientId: client.clientId,
    user: user && {
      id: user.id,
      subject: user.subject,
      username: user.username,
      authorities: authoritiesOf(user),
    },
    scope,
  };
}
