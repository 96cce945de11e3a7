import { Clock, invalidToken, type OAuthError } from '@nest-uaa/protocol';
import {
  decodeJwt,
  decodeProtectedHeader,
  errors,
  type JWSHeaderParameters,
  jwtVerify,
  type KeyInput,
} from 'jose';
import type { ResourceServerOptions } from '../options.js';
import { CheckTokenCheck } from './check-token.check.js';
import { type Claims, clientIdIn, factsFromClaims, textIn } from './claims.js';
import { IssuerKeys } from './issuer-keys.js';
import type { ServerDescription, ServerMetadata } from './server-metadata.js';
import type { CheckedToken, TokenCheck } from './token-check.js';
import { misconfigured, parseObject, type UaaConnection } from './uaa-connection.js';

const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'HS256',
];

/**
 * Checks a JWT's signature and claims in this process. A signature cannot show a revocation, so where the issuer
 * is nest-uaa it is also asked, once, and the cache then follows its changes.
 */
export class JwtCheck implements TokenCheck {
  private readonly metadata: ServerMetadata | undefined;
  private readonly keys: IssuerKeys;
  private readonly clock: Clock;
  private readonly toleranceSeconds: number;
  private remote: CheckTokenCheck | undefined;

  constructor(
    private readonly uaa: UaaConnection,
    private readonly options: ResourceServerOptions,
  ) {
    const { uaaUrl, issuer, validationUrl, jwtSecret, jwtPublicKey } = options;
    const hasKeys = Boolean(validationUrl ?? jwtSecret ?? jwtPublicKey);
    if (validationUrl && !issuer && !uaaUrl) throw misconfigured('needs issuer beside the address of a JWKS');
    this.metadata = uaaUrl || !hasKeys ? uaa.metadata : undefined;
    this.keys = new IssuerKeys(uaa, options);
    this.clock = options.clock ?? new Clock();
    this.toleranceSeconds = options.clockToleranceSeconds ?? 60;
    if (!(this.toleranceSeconds >= 0)) throw misconfigured('needs 0 or more as clockToleranceSeconds');
  }

  async check(token: string, requestId?: string): Promise<CheckedToken> {
    const header = headerOf(token);
    const isNestUaas = looksLikeNestUaas(token);
    const server = await this.describeServer(isNestUaas);
    const claims = await this.verify(token, await this.keys.candidatesFor(header, server));
    const checkUrl =
      this.options.jwtOffline || !this.uaa.credentials.exist
        ? undefined
        : server?.endpoint('uaa_check_token_endpoint');
    const issuer = this.options.issuer ?? server?.issuer;
    const isSprings = claims.iss !== issuer && issuer !== undefined;
    const isFromIssuer = !isSprings || this.takesForSprings(claims, isNestUaas, checkUrl, server);
    if (!isFromIssuer || !isAccessToken(header, claims)) throw invalidToken();
    if (checkUrl === undefined) {
      // Nothing else would ever end it (RFC 9068 §2.2).
      if (typeOf(header) === 'at+jwt' && claims.exp === undefined) throw invalidToken();
      if (Number(claims.iat) > this.clock.now() / 1000 + this.toleranceSeconds)
        throw invalidToken('The token was issued in the future');
      if (!this.options.jwtOffline) this.warnOfSignatureAlone(isNestUaas);
      const facts = factsFromClaims(claims);
      // As at nest-uaa itself, only `user_name` makes a user of Spring's.
      return { facts: isSprings ? { ...facts, username: textIn(claims.user_name) } : facts };
    }
    if (this.remote?.url !== checkUrl) this.remote = new CheckTokenCheck(this.uaa, checkUrl, true);
    const { facts, lease } = await this.remote.check(token, requestId, isNestUaas);
    return {
      facts: {
        ...facts,
        subject: textIn(claims.sub) ?? facts.subject,
        claims: { ...claims, ...facts.claims },
      },
      lease,
    };
  }

  /** The JWTs of the Spring server that nest-uaa replaced name no issuer, or one that an enhancer gave. */
  private takesForSprings(
    { iss }: Claims,
    isNestUaas: boolean,
    checkUrl: string | undefined,
    server: ServerDescription | undefined,
  ): boolean {
    const { issuer, jwtWithoutIssuer } = this.options;
    // nest-uaa will be asked, and checks it.
    if (checkUrl !== undefined) return iss === undefined || (issuer === undefined && !isNestUaas);
    const isAtNestUaa = server?.endpoint('uaa_check_token_endpoint') !== undefined;
    return iss === undefined && (jwtWithoutIssuer ?? (issuer === undefined && isAtNestUaa));
  }

  /** Where nest-uaa should be asked and cannot be found, that is an outage, and no reason to trust a signature. */
  private async describeServer(isNestUaas: boolean): Promise<ServerDescription | undefined> {
    const { metadata, uaa, options } = this;
    if (!metadata) return undefined;
    if (options.jwtOffline) {
      const hasAllItNeeds =
        options.issuer && (options.jwtPublicKey ?? options.jwtSecret ?? options.validationUrl);
      return metadata.current().catch((error: unknown) => {
        if (!hasAllItNeeds) throw error;
        return undefined;
      });
    }
    if (!isNestUaas || !uaa.credentials.exist) return metadata.current();
    const server = await metadata.expected();
    if (server.issuer === undefined)
      throw uaa.outage(`${uaa.urlOf('')} has no discovery document, though nest-uaa has one`);
    return server;
  }

  private warnOfSignatureAlone(isNestUaas: boolean): void {
    const remedy = isNestUaas
      ? 'Give this service uaaUrl and credentials that may check tokens, or set jwtOffline if that is meant'
      : 'The server offers no way to ask; set jwtOffline if that is expected';
    this.uaa.warnOnce(`JWTs pass on their signature alone, so a revoked one is not refused. ${remedy}`);
  }

  private async verify(token: string, candidates: readonly KeyInput[]): Promise<Claims> {
    const now = this.clock.now();
    let payload: (Claims & { exp?: number }) | undefined;
    for (const key of candidates) {
      try {
        const options = {
          algorithms: ALGORITHMS,
          currentDate: new Date(now),
          clockTolerance: this.toleranceSeconds,
        };
        payload = (await jwtVerify(token, key, options)).payload;
        break;
      } catch (error) {
        if (error instanceof errors.JWTExpired) throw expired();
      }
    }
    // The tolerance is for a token's start. Its end is exact.
    if (payload?.exp !== undefined && payload.exp * 1000 <= now) throw expired();
    if (payload) return exactClaimsOf(token);
    throw invalidToken();
  }
}

/** The claims that jose gives have their long numbers rounded. */
function exactClaimsOf(token: string): Claims {
  const json = Buffer.from(token.split('.')[1] ?? '', 'base64url').toString();
  return parseObject(json) ?? {};
}

function expired(): OAuthError {
  return invalidToken('Access token expired');
}

function headerOf(token: string): JWSHeaderParameters {
  try {
    const header = decodeProtectedHeader(token);
    if (ALGORITHMS.includes(header.alg ?? '')) return header;
  } catch {
    // Not a JWT.
  }
  throw invalidToken();
}

function typeOf({ typ }: JWSHeaderParameters): string {
  return (textIn(typ) ?? 'jwt').toLowerCase().replace('application/', '');
}

/** By the form of its `jti`. A forger gains nothing by it: such a token is only checked more. */
function looksLikeNestUaas(token: string): boolean {
  try {
    const { iss, jti } = decodeJwt(token);
    return typeof iss === 'string' && typeof jti === 'string' && /^0[0-9a-z]{8}[\w-]{16}$/.test(jti);
  } catch {
    return false;
  }
}

/** The same key signs ID tokens, and Spring's refresh tokens (`ati`). */
function isAccessToken(header: JWSHeaderParameters, claims: Claims): boolean {
  if ('ati' in claims) return false;
  const type = typeOf(header);
  if (type === 'at+jwt') return true;
  const statedUse = textIn(claims.typ) ?? textIn(claims.token_use) ?? 'access';
  const grantsScope = 'scope' in claims || 'scp' in claims;
  return (
    type === 'jwt' &&
    /^(bearer|access)/i.test(statedUse) &&
    grantsScope &&
    clientIdIn(claims) !== undefined &&
    !('at_hash' in claims)
  );
}
