import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { UserDetailSource } from '../../admin/services/user-detail-source.js';
import type { User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { IdentityStore } from './identity.store.js';

const identityFields = z.object({
  identities: z.array(
    z.object({
      provider: z.string().describe("An upstream's id, or LDAP"),
      issuer: z.string(),
      subject: z.string(),
      login: z.string(),
    }),
  ),
});
export type IdentityFields = z.infer<typeof identityFields>;

@Injectable()
@Implements(UserDetailSource)
export class IdentityDetailSource implements UserDetailSource<IdentityFields> {
  readonly schema = identityFields;

  constructor(private readonly store: IdentityStore) {}

  async of(user: User): Promise<IdentityFields> {
    const linked = await this.store.of(user);
    return {
      identities: linked.map(({ provider, issuer, subject, login }) => ({
        provider,
        issuer,
        subject,
        login,
      })),
    };
  }

  inWords({ identities }: IdentityFields): Record<string, string> {
    return { identities: identities.map(({ provider, login }) => `${login} at ${provider}`).join(', ') };
  }
}
