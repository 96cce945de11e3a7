/** RFC 6749 §5.1. */
export interface TokenResponse {
  readonly access_token: string;
  readonly token_type: string;
  readonly refresh_token?: string;
  /** Absent when the token never expires. */
  readonly expires_in?: number;
  readonly scope: string;
  /** With a JWT, as in Spring. */
  readonly jti?: string;
  readonly id_token?: string;
  /** After a token exchange (RFC 8693 §2.2.1). */
  readonly issued_token_type?: string;
}
