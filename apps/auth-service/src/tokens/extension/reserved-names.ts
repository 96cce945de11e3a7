export type Fields = Readonly<Record<string, unknown>>;

const names = (list: string): string[] => list.split(' ');

/** We answer for these, and resource servers decide by them. */
const DECIDING = names(
  'active ati aud authorities client_id cnf error exp jti oauth_profile scope uaa_resource user_name',
);
/** These describe the making of one token, so they do not pass to the next. */
const OF_ONE_TOKEN = names('at_hash iat iss nbf nonce token_type');
const OF_A_SIGN_IN = names('auth_time azp sid sub');

export const RESERVED = {
  inAdoptedToken: new Set(DECIDING),
  afterRefresh: new Set([...DECIDING, ...OF_ONE_TOKEN]),
  forUser: new Set([...DECIDING, ...OF_ONE_TOKEN, ...OF_A_SIGN_IN]),
  /** A `username` would make some resource servers take a client for a user. */
  forClient: new Set([...DECIDING, ...OF_ONE_TOKEN, ...OF_A_SIGN_IN, 'username']),
  inResponse: new Set(
    names(
      'access_token error expires_in id_token iss issued_token_type jti refresh_token scope state token_type',
    ),
  ),
};

/** Returns undefined if all the fields were reserved. */
export function without(reserved: ReadonlySet<string>, fields: Fields | undefined): Fields | undefined {
  const kept = Object.entries(fields ?? {}).filter(([name]) => !reserved.has(name));
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}
