import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { UserDetailSource } from '../../admin/services/user-detail-source.js';
import { isoTime } from '../../admin/services/views.js';
import type { User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { FactorStore } from './factor.store.js';
import { withoutRecoveryCodes } from './factors.service.js';

const factorFields = z.object({
  factors: z.array(
    z.object({
      id: z.string(),
      kind: z.string().describe('Such as totp or passkey'),
      name: z.string().nullable(),
      addedAt: z.iso.datetime(),
      usedAt: z.iso.datetime().nullable(),
    }),
  ),
  recoveryCodes: z.int().describe('How many are left'),
});
export type FactorFields = z.infer<typeof factorFields>;

@Injectable()
@Implements(UserDetailSource)
export class FactorDetailSource implements UserDetailSource<FactorFields> {
  readonly schema = factorFields;

  constructor(private readonly store: FactorStore) {}

  async of(user: User): Promise<FactorFields> {
    const all = await this.store.of(user);
    const factors = withoutRecoveryCodes(all).map(({ id, kind, details, createdAt, usedAt }) => ({
      id,
      kind,
      name: details.name ?? null,
      addedAt: isoTime(createdAt),
      usedAt: usedAt === null ? null : isoTime(usedAt),
    }));
    return { factors, recoveryCodes: all.length - factors.length };
  }

  inWords({ factors }: FactorFields): Record<string, string> {
    return {
      factors: factors.map(({ kind, name }) => (name === null ? kind : `${kind} "${name}"`)).join(', '),
    };
  }
}
