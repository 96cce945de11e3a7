import { Injectable } from '@nestjs/common';
import type { Actor } from '../../infra/events/actor.js';
import { type ProfileInput, validProfileChanges } from '../profiles/profile-fields.js';
import { ProfileSettings } from '../profiles/profile-settings.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';
import { ProfileChanged } from './account-events.js';

/** Edits a user's profile, for the user or for an administrator. */
@Injectable()
export class ProfilesService {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly store: UserStore,
    private readonly changes: AccountChanges,
  ) {}

  /** Changes only the fields that are given. */
  async editProfile(actor: Actor, username: string, input: ProfileInput): Promise<void> {
    const changes = validProfileChanges(input, this.settings.userAttributes);
    const user = await this.store.named(username);
    await this.changes.withLocked(actor, user, async (change, locked) => {
      const fields = await this.changes.setProfile(change, locked, changes);
      if (fields.length > 0) await change.emit(ProfileChanged({ user, fields }));
    });
  }
}
