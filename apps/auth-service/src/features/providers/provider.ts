import { accessDenied, describeError, OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import type * as OAuth from 'oauth4webapi';
import { emailIn } from '../../identity/profiles/profile-fields.js';
import { translatable } from '../../infra/messages/phrase.js';
import type { ProviderConfig } from './providers.settings.js';

export type Claims = Readonly<Record<string, unknown>>;

const TIMEOUT_MS = 10_000;

/** The secrets of one trip to the provider and back. */
export interface Attempt {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

export interface Person {
  readonly issuer: string;
  readonly subject: string;
  /** The claims have the names of OpenID Connect Core §5.1. */
  readonly claims: Claims;
  /** The domain that they belong to, as verified by the provider. */
  readonly domain: string | undefined;
  /** When they last logged in there, in milliseconds, if the provider says. */
  readonly authenticatedAt?: number | undefined;
}

/** The code flow with PKCE, as a client. What differs between providers is in the subclasses. */
export abstract class Provider {
  /** It is false for a provider that cannot be asked for a new login. */
  readonly givesNewLogins: boolean = true;

  constructor(readonly config: ProviderConfig) {}

  /** `again` asks for a new login even where the provider has a session. */
  async addressFor(
    { state, nonce, verifier }: Attempt,
    redirectUri: string,
    again: boolean,
  ): Promise<string> {
    const oauth = await import('oauth4webapi');
    const url = new URL((await this.metadata()).authorization_endpoint ?? '');
    const parameters = {
      response_type: 'code',
      client_id: this.config.clientId,
      redirect_uri: redirectUri,
      state,
      code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      ...this.parametersFor(nonce, again),
    };
    for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
    return url.href;
  }

  async personIn(query: URLSearchParams, attempt: Attempt, redirectUri: string): Promise<Person> {
    const oauth = await import('oauth4webapi');
    const { clientSecret, preset, clientAuthentication = preset ? 'form' : 'basic' } = this.config;
    const proof = (clientAuthentication === 'form' ? oauth.ClientSecretPost : oauth.ClientSecretBasic)(
      clientSecret,
    );
    const server = await this.metadata();
    try {
      const answer = oauth.validateAuthResponse(server, this.client, query, attempt.state);
      const response = await oauth.authorizationCodeGrantRequest(
        server,
        this.client,
        proof,
        answer,
        redirectUri,
        attempt.verifier,
        await this.requestOptions(),
      );
      return await this.personFrom(server, response, attempt);
    } catch (error) {
      if (error instanceof OAuthError) throw error;
      const isDeclined = error instanceof oauth.AuthorizationResponseError && error.error === 'access_denied';
      if (isDeclined) throw translatable(accessDenied, 'providers.declined');
      const isUnknown =
        error instanceof oauth.WWWAuthenticateChallengeError && error.response.url === server.token_endpoint;
      if (isUnknown) throw notCompleted('It refuses our clientId, clientSecret or clientAuthentication');
      // Only the message is logged, because the error itself contains the provider's answer with its tokens.
      const { message, error: code } = error as { message?: string; error?: unknown };
      const cause = JSON.stringify(
        [message, code]
          .filter((each) => typeof each === 'string')
          .join(': ')
          .slice(0, 300),
      );
      throw notCompleted(cause);
    }
  }

  protected get client(): OAuth.Client {
    return { client_id: this.config.clientId };
  }

  /** Makes a failed request an outage. Plain HTTP is safe to allow, because the settings take it only for an issuer on loopback. */
  protected async requestOptions(amend?: (response: Response) => Promise<Response>): Promise<object> {
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- deprecated only to make it stand out
    const { allowInsecureRequests, customFetch } = await import('oauth4webapi');
    const send = async (url: string, init: RequestInit): Promise<Response> => {
      try {
        const response = await fetch(url, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) });
        if (response.status >= 500 || response.status === 429) throw new Error(`status ${response.status}`);
        return amend ? await amend(response) : response;
      } catch (error) {
        throw this.outage(`${url}: ${describeError(error)}`);
      }
    };
    return { [allowInsecureRequests]: this.config.issuer.startsWith('http:'), [customFetch]: send };
  }

  protected outage(cause: string): OAuthError {
    return translatable((text) => temporarilyUnavailable(text, cause), 'providers.unreachable');
  }

  protected abstract metadata(): Promise<OAuth.AuthorizationServer>;
  protected abstract parametersFor(nonce: string, again: boolean): Record<string, string>;
  protected abstract personFrom(
    server: OAuth.AuthorizationServer,
    tokens: Response,
    attempt: Attempt,
  ): Promise<Person>;
}

/** The cause goes to the log, and is not shown to the visitor. */
export function notCompleted(cause: string): OAuthError {
  return translatable(
    (text) => new OAuthError(400, 'invalid_request', text, { cause }),
    'providers.notCompleted',
  );
}

export function verifiedDomainIn({ email, email_verified: isVerified }: Claims): string | undefined {
  return isVerified === true && typeof email === 'string' ? emailIn(email)?.replace(/.*@/, '') : undefined;
}

export function speaksFor({ domains }: ProviderConfig, domain: string | undefined): boolean {
  return domains?.includes(domain ?? '') ?? true;
}
