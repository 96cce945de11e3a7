import { invalidGrant } from '@nest-uaa/protocol';
import { Inject, Injectable } from '@nestjs/common';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import {
  type SecurityVersionSnapshot,
  snapshotSecurityVersions,
  wasRaisedSince,
} from '../../infra/preconditions/security-versions.js';
import { ExternalPasswords } from '../../login/external-passwords/external-passwords.js';
import { loginRefusal, type ProvenUser } from '../../login/passwords/user-authenticator.js';
import { type CustomGrantRequest, type Extension, EXTENSION } from '../../tokens/extension/extension.js';
import { DirectUserGrant } from './direct-user-grant.js';
import type { Grant, TokenRequest } from './grant.js';

/** The operator's own grant types (RFC 6749 §4.5). */
@Injectable()
export class ExtensionGrants {
  constructor(
    @Inject(EXTENSION) private readonly extension: Extension,
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly external: ExternalPasswords,
    private readonly direct: DirectUserGrant,
  ) {}

  all(): Grant[] {
    return Object.entries(this.extension.grants ?? {}).map(([type, decide]) => ({
      type,
      grant: async (request) => decide(this.viewOf(request, await snapshotSecurityVersions(this.database))),
    }));
  }

  private viewOf(request: TokenRequest, atStart: SecurityVersionSnapshot): CustomGrantRequest {
    return {
      clientId: request.client.clientId,
      isConfidential: request.isConfidential,
      require: (name) => request.parameters.require(name),
      get: (name) => request.parameters.get(name),
      issueFor: async (username, { amr = [] } = {}) =>
        this.direct.issue(request, await this.provenUser(username, request.client.clientId, atStart), [
          ...amr,
        ]),
      refuse: (description) => {
        throw invalidGrant(description);
      },
    };
  }

  /** The extension has identified the user in its own way. A sign-out since the grant began voids that. */
  private async provenUser(
    username: string,
    clientId: string,
    atStart: SecurityVersionSnapshot,
  ): Promise<ProvenUser> {
    const named = await this.users.findByName(username);
    const user = named && (await this.external.stillThere(named));
    if (!user?.isEnabled) throw loginRefusal(user);
    const preconditions = [
      accountPrecondition(user),
      await this.users.accessPreconditionOf(user.id, clientId),
    ];
    for (const { id, refusal } of preconditions)
      if (await wasRaisedSince(this.database, id, atStart)) throw refusal();
    return { user, preconditions };
  }
}
