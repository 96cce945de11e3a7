/** What a link is for. Its owner declares it, and hands it to `LinkStore`. */
export interface LinkKind {
  /** It is stored with each link, so it must never change. */
  readonly name: string;
  readonly lifeMs: number;
}

/** A kind of link that opens a page, which gets the secret as `token`. */
export interface PageLink extends LinkKind {
  readonly page: string;
}

/** A kind of link whose holder may choose the account's password. */
export interface PasswordLink extends PageLink {
  /** How the password was changed, in the words of the audit trail. */
  readonly auditNote: string;
  /** Using it verifies the address that it was mailed to. Any other mailed link needs that address to be verified still. */
  readonly verifiesEmail?: boolean;
  readonly refusesOldPassword?: boolean;
  /** More values for the template `set-password`. */
  readonly view?: object;
}

const declared: PasswordLink[] = [];

/** Declares a kind of link that `/set-password` accepts. */
export function definePasswordLink(details: Omit<PasswordLink, 'page'>): PasswordLink {
  if (declared.some(({ name }) => name === details.name))
    throw new Error(`The link ${details.name} is declared twice`);
  const kind = { ...details, page: '/set-password' };
  declared.push(kind);
  return kind;
}

export function passwordLinks(): readonly PasswordLink[] {
  return declared;
}
