import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { UserDetailSource } from '../../admin/services/user-detail-source.js';
import type { User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { GroupStore } from './group.store.js';

const groupFields = z.object({ groups: z.array(z.string()) });
export type GroupFields = z.infer<typeof groupFields>;

@Injectable()
@Implements(UserDetailSource)
export class GroupDetailSource implements UserDetailSource<GroupFields> {
  readonly schema = groupFields;

  constructor(private readonly store: GroupStore) {}

  async of(user: User): Promise<GroupFields> {
    return { groups: await this.store.namesOf(user) };
  }
}
