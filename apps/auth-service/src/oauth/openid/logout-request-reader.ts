import { Parameters } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { isRegisteredUri, withParameters } from '../../identity/clients/redirect-uri.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { SessionKey } from '../../login/sessions/session.js';
import { type IdTokenHint, IdTokens } from '../../tokens/issuing/id-tokens.js';

/** Checks the parameters of a client's logout request (RP-Initiated Logout §2). */
@Injectable()
export class LogoutRequestReader {
  constructor(
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly idTokens: IdTokens,
  ) {}

  /** `named` is the session of the ID token that came as a hint. */
  async read(
    parameters: Parameters,
  ): Promise<{ destination: string | undefined; named: SessionKey | undefined }> {
    const hint = await this.hintIn(parameters);
    const destination = await this.destination(parameters, hint);
    const named = await this.sessionIn(hint);
    return { destination, named };
  }

  private async hintIn(parameters: Parameters): Promise<IdTokenHint | undefined> {
    const idToken = parameters.get('id_token_hint');
    if (idToken === undefined) return undefined;
    const hint = await this.idTokens.readHint(idToken);
    if (!hint) throw invalidRequest('id_token_hint is not an ID token of this server');
    if ((parameters.get('client_id') ?? hint.clientId) !== hint.clientId)
      throw invalidRequest('id_token_hint belongs to another client');
    return hint;
  }

  private async sessionIn(hint: IdTokenHint | undefined): Promise<SessionKey | undefined> {
    if (hint?.sessionId === undefined) return undefined;
    const user = await this.users.findBySubject(hint.subject);
    return user && { id: hint.sessionId, userId: user.id };
  }

  private async destination(
    parameters: Parameters,
    hint: IdTokenHint | undefined,
  ): Promise<string | undefined> {
    const uri = parameters.get('post_logout_redirect_uri');
    if (uri === undefined) return undefined;
    const client = await this.clients.find(hint?.clientId ?? parameters.get('client_id') ?? '');
    // Anyone can register a client with any redirect URI, which would make this an open redirector.
    if (
      !client ||
      client.isSelfRegistered ||
      !isRegisteredUri(uri, [...client.postLogoutRedirectUris, ...client.redirectUris])
    ) {
      throw invalidRequest('post_logout_redirect_uri is not registered for this client');
    }
    return withParameters(uri, 'query', { state: parameters.get('state') });
  }
}
