import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { PasswordSettings } from '../../identity/accounts/password-settings.js';
import { isSameEmail, verifiedEmail } from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { AccountStore } from '../../identity/users/account.store.js';
import type { User } from '../../identity/users/user.js';
import { userActor } from '../../infra/events/actor.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { translatable } from '../../infra/messages/phrase.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { type PasswordLink, passwordLinks } from './link-kind.js';
import { type ChosenPassword, deadLink, type Link, LinkStore } from './link.store.js';

const EmailVerified = defineEvent<{ user: User }>('email_verified', { audit: true });

/** The changes that links make to an account. Each returns the user as they are afterwards. */
@Injectable()
export class LinkActions {
  constructor(
    private readonly settings: PasswordSettings,
    private readonly links: LinkStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly profiles: ProfileStore,
    private readonly passwords: PasswordRules,
    private readonly hasher: PasswordHasher,
  ) {}

  /** Checks the password against the rules, and changes nothing yet. */
  async choosePassword(link: Link<PasswordLink>, password: string | undefined): Promise<ChosenPassword> {
    const { kind, email = null } = link;
    this.accounts.assertPasswordIsOurs(link.user);
    const hash = await this.passwords.hashOf(password, { isOwn: true, names: [link.username, email] });
    const old = parseStoredSecret(link.user.passwordHash, this.settings.unmarkedPasswords);
    if (kind.refusesOldPassword && (await this.hasher.matches(password ?? '', old)))
      throw translatable(invalidRequest, 'setPassword.same');
    return { linkId: link.id, hash };
  }

  async setPassword({ linkId, hash }: ChosenPassword, address: string): Promise<User> {
    const link = await this.links.findById(linkId, passwordLinks());
    if (!link) throw deadLink();
    const { kind, email = null } = link;
    return this.changes.withLocked(userActor(link.user, address), link.user, async (change, user) => {
      await this.links.spend(change, link, user);
      // The address may have been changed in SQL since.
      const profile = await this.profiles.of(user, change);
      const current = kind.verifiesEmail ? profile.email : (verifiedEmail(profile) ?? null);
      if (email !== null && !isSameEmail(current, email)) throw deadLink();
      if (kind.verifiesEmail) await this.changes.setProfile(change, user, { emailVerified: true });
      return this.changes.setPassword(change, user, hash, { note: kind.auditNote });
    });
  }

  /** The caller must have checked that the link's holder also owns the account. */
  verifyEmail(link: Link, address: string): Promise<User> {
    return this.changes.withLocked(userActor(link.user, address), link.user, async (change, user) => {
      await this.links.spend(change, link, user);
      await this.changes.setProfile(change, user, { email: link.email ?? null, emailVerified: true });
      await change.emit(EmailVerified({ user }));
      return this.changes.locked(change, user);
    });
  }
}
