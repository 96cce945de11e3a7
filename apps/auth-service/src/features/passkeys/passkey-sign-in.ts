import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { PASSKEY_POLICY, RelyingParty } from './relying-party.js';

/** The passkey button on the login page. */
@Injectable()
@Implements(SignInMethod)
export class PasskeySignIn implements SignInMethod {
  constructor(
    private readonly party: RelyingParty,
    private readonly urls: PublicUrls,
  ) {}

  offer({ request, routeTo }: LoginVisit): LoginOffer {
    if (!this.party.isHere(request))
      return { values: { passkeyElsewhere: this.party.elsewhere(request, routeTo('/login')) } };
    return {
      values: { passkey: this.urls.link('/passkey'), usernameAutocomplete: 'webauthn' },
      policy: PASSKEY_POLICY,
    };
  }
}
