import { describeError, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import type {
  AuthenticationResponseJSON,
  AuthenticatorTransportFuture,
  RegistrationResponseJSON,
} from '@simplewebauthn/server';
import type { User } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { PageSettings } from '../../login/settings/login-settings.js';
import { LoginFailed } from '../../login/steps/login-events.js';
import { FactorStore, type NewFactor } from '../second-factor/index.js';
import { CHALLENGE_MS, PasskeyChallenges } from './passkey-challenges.js';
import { type Passkey, PASSKEY_KIND, type PasskeyDetails } from './passkey.js';
import { RelyingParty } from './relying-party.js';
import { fitsHandle, userHandleAmong } from './user-handles.js';

const TRANSPORTS = ['ble', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];

export interface PasskeyAnswer {
  /** The browser's credential, as JSON. */
  readonly json: string;
  /** A secret of the browser that the challenge was made for. */
  readonly browserKey: string;
  readonly address: string;
}

/** Registers passkeys and verifies their signatures (WebAuthn §7). */
@Injectable()
export class Passkeys {
  private readonly logger = new Logger('Passkeys');

  constructor(
    private readonly settings: PageSettings,
    private readonly party: RelyingParty,
    private readonly challenges: PasskeyChallenges,
    private readonly store: FactorStore,
    private readonly limits: SourceLimits,
    private readonly log: ChangeLog,
  ) {}

  async optionsToCreate(user: User, browserKey: string): Promise<object> {
    const { generateRegistrationOptions } = await import('@simplewebauthn/server');
    const userHandle = userHandleAmong(await this.store.of(user));
    return generateRegistrationOptions({
      rpName: this.settings.siteName,
      rpID: this.expected().expectedRPID,
      userName: user.username,
      userDisplayName: user.username,
      userID: new Uint8Array(Buffer.from(userHandle, 'base64url')),
      challenge: await this.challenges.create(browserKey, userHandle),
      timeout: CHALLENGE_MS,
      excludeCredentials: await this.credentialsOf(user),
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    });
  }

  /** Returns the factor to store, and its method for `amr`. */
  async created(
    user: User,
    name: string,
    { json, browserKey }: PasskeyAnswer,
  ): Promise<{ factor: NewFactor<PasskeyDetails>; method: string }> {
    // A reload of the next page posts the same credential again.
    if ((await this.credentialsOf(user)).some(({ id }) => id === responseIn(json).id))
      throw translatable(conflict, 'secondFactor.duplicate');
    const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
    const { decodeAttestationObject } = await import('@simplewebauthn/server/helpers');
    const { registrationInfo: info, userHandle } = await this.checked(browserKey, (expectedChallenge) => {
      const response = JSON.parse(json) as RegistrationResponseJSON;
      const attestation = decodeAttestationObject(
        new Uint8Array(Buffer.from(response.response.attestationObject, 'base64url')),
      );
      // We ask for no attestation, and checking a certificate would fetch whatever address it names.
      if (!['none', 'packed'].includes(attestation.get('fmt')) || attestation.get('attStmt').get('x5c'))
        throw new Error('It has an attestation');
      return verifyRegistrationResponse({
        ...this.expected(),
        response,
        expectedChallenge,
        requireUserVerification: false,
      });
    });
    if (!info || !userHandle) throw notAccepted();
    const { id, publicKey, counter, transports } = info.credential;
    const details = {
      name,
      credentialId: id,
      publicKey: Buffer.from(publicKey).toString('base64url'),
      userHandle,
      transports: TRANSPORTS.filter((each) => [transports].flat().some((given) => given === each)),
      verifiesUser: info.userVerified,
    };
    return { factor: { id: factorId(id), kind: PASSKEY_KIND, counter, details }, method: methodOf(info) };
  }

  /** With a user, the passkey is their second factor. Without one, it is the whole sign-in. */
  async optionsToSignIn(browserKey: string, user?: User): Promise<object> {
    const { generateAuthenticationOptions } = await import('@simplewebauthn/server');
    return generateAuthenticationOptions({
      rpID: this.expected().expectedRPID,
      challenge: await this.challenges.create(browserKey),
      timeout: CHALLENGE_MS,
      allowCredentials: user && (await this.credentialsOf(user)),
      userVerification: user ? 'discouraged' : 'required',
    });
  }

  /** Returns the passkey's owner, and its method for `amr`. */
  async signedBy(answer: PasskeyAnswer, known?: User): Promise<{ user: User; method: string }> {
    const response = responseIn(answer.json);
    const id = factorId(response.id);
    const { user, factor } = known
      ? { user: known, factor: (await this.store.of(known)).find((each) => each.id === id) }
      : ((await this.store.withOwner(id)) ?? {});
    try {
      if (!user || !factor) throw translatable(invalidRequest, 'passkey.unknown');
      const { details }: Passkey = factor;
      // A key that was added without a PIN never signs in alone, because whoever finds it can give it a PIN.
      if (!known && !details.verifiesUser) throw onlySecondStep();
      const handle = handleIn(response);
      const lacksHandle = (details.userHandle ?? details.earlierHandle) === undefined;
      if (!fitsHandle(handle, user, factor, !known)) throw lacksHandle ? onlySecondStep() : notAccepted();
      const method = await this.verify(response, answer.browserKey, user, factor, !known);
      const withHandle: PasskeyDetails = { ...details, earlierHandle: handle };
      if (lacksHandle && handle !== undefined) await this.store.setDetails(factor, withHandle);
      return { user, method };
    } catch (error) {
      if (error instanceof OAuthError && error.status < 500) {
        await this.limits.countFailedSignIn(answer.address);
        await this.log.record({ address: answer.address }, LoginFailed({ user, reason: 'wrong passkey' }));
      }
      throw error;
    }
  }

  private async verify(
    response: AuthenticationResponseJSON,
    browserKey: string,
    user: User,
    factor: Passkey,
    requireUserVerification: boolean,
  ): Promise<string> {
    const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
    const publicKey = new Uint8Array(Buffer.from(factor.details.publicKey ?? '', 'base64url'));
    const { authenticationInfo: info } = await this.checked(browserKey, (expectedChallenge) =>
      verifyAuthenticationResponse({
        ...this.expected(),
        response,
        expectedChallenge,
        requireUserVerification,
        credential: { id: response.id, publicKey, counter: factor.counter },
      }),
    );
    if (!(await this.store.use(user, factor, info.newCounter))) throw notAccepted();
    return methodOf(info);
  }

  /** The challenge is spent last, so that a bad answer writes no row and a database outage is not taken for one. */
  private async checked<Result extends { verified: boolean }>(
    browserKey: string,
    verify: (noteChallenge: (challenge: string) => true) => Promise<Result>,
  ): Promise<Result & { userHandle: string }> {
    let challenge: unknown;
    let result: Result | undefined;
    try {
      result = await verify((given) => {
        challenge = given;
        return true;
      });
    } catch (error) {
      this.logger.debug(`A passkey was refused: ${JSON.stringify(describeError(error).slice(0, 200))}`);
    }
    const spent =
      result?.verified &&
      typeof challenge === 'string' &&
      (await this.challenges.spend(challenge, browserKey));
    if (result && spent) return { ...result, ...spent };
    throw notAccepted();
  }

  private async credentialsOf(
    user: User,
  ): Promise<{ id: string; transports: AuthenticatorTransportFuture[] }[]> {
    const factors: Passkey[] = await this.store.of(user);
    return factors.flatMap(({ details: { credentialId: id, transports = [] } }) =>
      id === undefined ? [] : { id, transports: transports as AuthenticatorTransportFuture[] },
    );
  }

  private expected(): { expectedOrigin: string; expectedRPID: string } {
    const { url } = this.party;
    if (!url) throw new OAuthError(404, 'not_found', 'Passkeys cannot be used here');
    return { expectedOrigin: url.origin, expectedRPID: url.hostname };
  }
}

function notAccepted(): OAuthError {
  return translatable(invalidRequest, 'passkey.notAccepted');
}

function onlySecondStep(): OAuthError {
  return translatable(invalidRequest, 'passkey.onlySecondStep');
}

/** RFC 8176 §2. A key that is synced between devices is kept by software. */
function methodOf({ credentialDeviceType }: { credentialDeviceType: string }): string {
  return credentialDeviceType === 'multiDevice' ? 'swk' : 'hwk';
}

function factorId(credentialId: string): string {
  return sha256(`passkey\0${credentialId}`);
}

function responseIn(json: string): AuthenticationResponseJSON {
  try {
    const response = JSON.parse(json) as { id: unknown };
    if (typeof response.id === 'string') return response as AuthenticationResponseJSON;
  } catch {
    // Refused below.
  }
  throw notAccepted();
}

/** For a key that has none, browsers send null or empty text. A handle has 64 bytes at most. */
function handleIn({
  response,
}: {
  readonly response?: { readonly userHandle?: unknown } | null;
}): string | undefined {
  const handle = response?.userHandle ?? '';
  if (typeof handle !== 'string' || !/^[\w-]{0,86}$/.test(handle)) throw notAccepted();
  return handle || undefined;
}
