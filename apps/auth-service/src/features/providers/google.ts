import type { AuthorizationServer } from 'oauth4webapi';
import { OpenIdProvider } from './openid-provider.js';
import type { Attempt, Claims, Person } from './provider.js';

/** OpenID Connect Core §5.5. Google answers it for an app that has turned on its session age claims. */
const LOGIN_TIME = JSON.stringify({ id_token: { auth_time: { essential: true } } });

export class Google extends OpenIdProvider {
  override readonly givesNewLogins = false;

  protected override parametersFor(nonce: string, again: boolean): Record<string, string> {
    const { scope = '' } = super.parametersFor(nonce, again);
    return { scope, nonce, claims: LOGIN_TIME, ...(again && { prompt: 'select_account' }) };
  }

  /** Google may leave the scheme out of `iss`. */
  protected override issuerOf({ issuer }: AuthorizationServer, { iss }: Claims): string {
    const { host } = new URL(issuer);
    return iss === host ? host : issuer;
  }

  protected override async personFrom(
    server: AuthorizationServer,
    tokens: Response,
    attempt: Attempt,
  ): Promise<Person> {
    return { ...(await super.personFrom(server, tokens, attempt)), issuer: server.issuer };
  }

  /** An address that Google does not host was checked only once, when the account was made, and may be someone else's by now. */
  protected override hasVerified(claims: Claims): boolean {
    const isAtGoogle = workspaceIn(claims) !== undefined || isGmail(String(claims.email));
    return isAtGoogle && super.hasVerified(claims);
  }

  /** A private account can have a company's address, and outlast the job. Only `hd` says whose account it is. */
  protected override domainIn(claims: Claims): string | undefined {
    return workspaceIn(claims) ?? super.domainIn(claims);
  }
}

export function isGmail(email: string): boolean {
  return /@gmail\.com$/i.test(email);
}

function workspaceIn({ hd }: Claims): string | undefined {
  return typeof hd === 'string' && hd !== '' ? hd.toLowerCase() : undefined;
}
