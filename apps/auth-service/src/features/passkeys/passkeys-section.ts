import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { AccountSection } from '../../login/account/account-section.js';
import { RelyingParty } from './relying-party.js';

/** Offers to add a passkey on the account page, if passkeys work at this server's address. */
@Injectable()
@Implements(AccountSection)
export class PasskeysSection implements AccountSection {
  constructor(private readonly party: RelyingParty) {}

  view(): object {
    return { hasPasskeys: this.party.url !== undefined };
  }
}
