import type { AuthorizationServer } from 'oauth4webapi';
import { type Claims, type Person, Provider, verifiedDomainIn } from './provider.js';

/** Plain OAuth, with no ID token: its API says who the user is. Any other host is a GitHub Enterprise Server. */
export class GitHub extends Provider {
  override readonly givesNewLogins = false;

  protected metadata(): Promise<AuthorizationServer> {
    const issuer = new URL('/login/oauth', this.config.issuer).href;
    return Promise.resolve({
      issuer,
      authorization_endpoint: `${issuer}/authorize`,
      token_endpoint: `${issuer}/access_token`,
    });
  }

  protected parametersFor(_nonce: string, again: boolean): Record<string, string> {
    const { scopes = ['user:email'] } = this.config;
    return { scope: scopes.join(' '), ...(again && { prompt: 'select_account' }) };
  }

  protected async personFrom(server: AuthorizationServer, response: Response): Promise<Person> {
    const oauth = await import('oauth4webapi');
    // GitHub sends its refusals with the status 200.
    const { error } = (await response.clone().json()) as Claims;
    if (typeof error === 'string') throw new Error(error);
    const { access_token: token } = await oauth.processAuthorizationCodeResponse(
      server,
      this.client,
      response,
    );
    const user = (await this.read('/user', token)) as Claims | undefined;
    // A name can be given up and taken by another. The number cannot.
    if (typeof user?.id !== 'number') throw new Error('The API has named nobody');
    // The profile's own address is only the public one, if any.
    const emails = ((await this.read('/user/emails', token)) ?? []) as Claims[];
    const verified = emails
      .filter((each) => each.verified === true)
      .sort((a, b) => Number(b.primary) - Number(a.primary))
      .map(({ email }) => ({ email, email_verified: true }));
    const email =
      verified.find((each) => this.config.domains?.includes(verifiedDomainIn(each) ?? '')) ?? verified[0];
    const claims = {
      ...user,
      preferred_username: user.login,
      picture: user.avatar_url,
      email: undefined,
      ...email,
    };
    return { issuer: server.issuer, subject: String(user.id), claims, domain: verifiedDomainIn(claims) };
  }

  /** Returns nothing where the token's scope does not reach. */
  private async read(path: string, token: string): Promise<unknown> {
    const { protectedResourceRequest } = await import('oauth4webapi');
    const { host, origin } = new URL(this.config.issuer);
    const url = new URL((host === 'github.com' ? 'https://api.github.com' : `${origin}/api/v3`) + path);
    const headers = new Headers({ accept: 'application/vnd.github+json', 'user-agent': 'nest-uaa' });
    const response = await protectedResourceRequest(
      token,
      'GET',
      url,
      headers,
      null,
      await this.requestOptions(),
    );
    return response.ok ? response.json() : response.body?.cancel();
  }
}
