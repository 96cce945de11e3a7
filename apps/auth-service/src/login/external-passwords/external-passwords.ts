import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { PasswordSource } from './password-source.js';

/** Decides when the `PasswordSource` is asked. While none is on, a user with `hasExternalPassword` is let in nowhere. */
@Injectable()
export class ExternalPasswords {
  constructor(private readonly implementations: Implementations) {}

  /** The source for this account, or for an unknown name. A local user's password is never sent to another server. */
  sourceFor(named: User | undefined): PasswordSource | undefined {
    if (named && !named.hasExternalPassword) return undefined;
    return this.implementations.of(PasswordSource).find(({ isOn }) => isOn);
  }

  /** For a new sign-in without the password. Returns the user with their current roles, or nothing if they are gone. */
  async admit(user: User): Promise<User | undefined> {
    return user.hasExternalPassword ? this.sourceFor(user)?.recheck(user) : user;
  }

  /** Like `admit`, but for a sign-in that exists already, which a new password also ends. */
  async stillThere(user: User): Promise<User | undefined> {
    const current = await this.admit(user);
    return current?.securityVersion === user.securityVersion ? current : undefined;
  }
}
