import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../core/http/public-urls.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import type { Client } from '../../directory/clients/client.js';
import type { User } from '../../directory/users/user.js';
import { ExtraClaims } from '../extension/extra-claims.js';
import { JwtCodec } from '../keys/jwt-codec.js';
import { KeyRing } from '../keys/key-ring.js';
import { jwtClaims } from '../reading/token-claims.js';
import type { StoredToken, TokenKind } from '../records/token.js';
import { idOfOwnToken, newRecordId, newTokenValue } from '../records/token-value.js';
import type { TokenSettings } from '../settings/token-settings.js';

/** Whom a token is for, and what for. */
export interface Issuance {
  readonly client: Client;
  /** Absent for a client's own token. */
  readonly user?: User | undefined;
  readonly scope: readonly string[];
  /** Request parameters to remember; they must hold no secret. */
  readonly parameters: Readonly<Record<string, string>>;
  /** The DPoP key to bind the access token to, and the refresh token too for a public client (RFC 9449 §5). */
  readonly binding?: { readonly key: string; readonly includesRefresh: boolean } | undefined;
}

export interface MintedToken {
  readonly value: string;
  readonly stored: StoredToken;
}

/** Makes a token and its record. Nothing here is valid until it is stored. */
@Injectable()
export class TokenMinter {
  constructor(
    @InjectSettings() private readonly settings: TokenSettings,
    private readonly keys: KeyRing,
    private readonly codec: JwtCodec,
    private readonly extraClaims: ExtraClaims,
    private readonly urls: PublicUrls,
  ) {}

  opaque(
    kind: TokenKind,
    { client, scope, binding }: Issuance,
    at: number,
    fields: Partial<StoredToken>,
  ): MintedToken {
    const seconds = this.lifetimeSeconds(kind, client);
    const ownExpiry = seconds > 0 ? at + seconds * 1000 : null;
    const value = newTokenValue(at);
    const stored: StoredToken = {
      id: idOfOwnToken(value, value),
      kind,
      authorizationId: fields.authorizationId ?? null,
      clientId: client.clientId,
      scope: fields.scope ?? scope,
      details: fields.details ?? (binding?.includesRefresh ? { boundKey: binding.key } : {}),
      issuedAt: at,
      expiresAt: fields.expiresAt === undefined ? ownExpiry : fields.expiresAt,
      replaceableAt: fields.replaceableAt ?? null,
      usedAt: null,
    };
    return { value, stored };
  }

  /** A JWT is stored by its hash like any other token, so it can be revoked and checked the same way. */
  async access(issuance: Issuance, at: number, fields: Partial<StoredToken>): Promise<MintedToken> {
    const { client, user, scope } = issuance;
    const jti = (client.tokenFormat ?? this.settings.tokenFormat) === 'jwt' ? newRecordId(at) : undefined;
    const details = {
      parameters: fields.details?.parameters,
      boundKey: issuance.binding?.key,
      jti,
      claims: await this.extraClaims.for('access_token', issuance),
    };
    const { authorizationId, replaceableAt } = fields;
    const minted = this.opaque('access', issuance, at, { authorizationId, replaceableAt, details });
    if (jti === undefined) return minted;

    const claims = jwtClaims({ token: minted.stored, client, user, scope }, this.urls.issuer);
    // Spring's parser refuses any type but JWT, so that of RFC 9068 is for strict clients, and for bound tokens, which it must refuse.
    const value = this.codec.sign(
      claims,
      await this.keys.accessTokenKey(),
      client.profile === 'strict' || issuance.binding ? 'at+jwt' : 'JWT',
    );
    return { value, stored: { ...minted.stored, id: idOfOwnToken(value, jti) } };
  }

  private lifetimeSeconds(kind: TokenKind, client: Client): number {
    switch (kind) {
      case 'access':
        return client.accessTokenSeconds ?? this.settings.accessTokenSeconds;
      case 'refresh':
        return client.refreshTokenSeconds ?? this.settings.refreshTokenSeconds;
      case 'code':
      case 'device':
        return this.settings.codeSeconds;
    }
  }
}
