import { Injectable } from '@nestjs/common';
import { ExternalManager } from '../../identity/users/external-manager.js';
import type { User } from '../../identity/users/user.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';

/** An account that a company's provider owns can have no password, which would be a way around that provider. */
@Injectable()
@Implements(ExternalManager)
export class NoPasswordRule {
  assertMaySetPassword({ isExternallyManaged }: User): void {
    if (isExternallyManaged) throw translatable(conflict, 'providers.noPassword');
  }
}
