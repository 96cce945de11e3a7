import { Injectable } from '@nestjs/common';
import { IdentityStore } from '../../features/linked-identities/identity.store.js';
import { FactorStore } from '../../features/second-factor/factor.store.js';
import { proper } from '../../features/second-factor/factors.service.js';
import type { User } from '../../identity/users/user.js';
import { isoTime, type WaysView } from './views.js';

/** What a user signs in with besides a password. It shows no secret. */
@Injectable()
export class SignInWays {
  constructor(
    private readonly factors: FactorStore,
    private readonly identities: IdentityStore,
  ) {}

  async of(user: User): Promise<WaysView> {
    const all = await this.factors.of(user);
    const factors = proper(all).map(({ id, kind, details, createdAt, usedAt }) => ({
      id,
      kind,
      name: details.name ?? null,
      addedAt: isoTime(createdAt),
      usedAt: usedAt === null ? null : isoTime(usedAt),
    }));
    const identities = (await this.identities.of(user)).map(({ provider, issuer, subject, login }) => ({
      provider,
      issuer,
      subject,
      login,
    }));
    return { factors, recoveryCodes: all.length - factors.length, identities };
  }
}
