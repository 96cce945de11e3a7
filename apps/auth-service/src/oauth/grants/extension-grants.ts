import { invalidGrant } from '@nest-uaa/protocol';
import { Inject, Injectable } from '@nestjs/common';
import type { SecurityVersionSnapshot } from '../../infra/preconditions/security-versions.js';
import { UserAuthenticator } from '../../login/passwords/user-authenticator.js';
import { type CustomGrantRequest, type Extension, EXTENSION } from '../../tokens/extension/extension.js';
import { DirectUserGrant } from './direct-user-grant.js';
import type { Grant, TokenRequest } from './grant.js';

/** The operator's own grant types (RFC 6749 §4.5). */
@Injectable()
export class ExtensionGrants {
  constructor(
    @Inject(EXTENSION) private readonly extension: Extension,
    private readonly users: UserAuthenticator,
    private readonly direct: DirectUserGrant,
  ) {}

  all(): Grant[] {
    return Object.entries(this.extension.grants ?? {}).map(([type, decide]) => ({
      type,
      grant: async (request) => decide(this.viewOf(request, await this.users.snapshot())),
    }));
  }

  private viewOf(request: TokenRequest, atStart: SecurityVersionSnapshot): CustomGrantRequest {
    return {
      clientId: request.client.clientId,
      isConfidential: request.isConfidential,
      require: (name) => request.parameters.require(name),
      get: (name) => request.parameters.get(name),
      issueFor: async (username, { amr = [] } = {}) =>
        this.direct.issue(
          request,
          await this.users.identifiedByGrant(username, request.client.clientId, atStart),
          [...amr],
        ),
      refuse: (description) => {
        throw invalidGrant(description);
      },
    };
  }
}
