import { Injectable } from '@nestjs/common';
import { stringify } from 'csv-stringify/sync';
import { validProfileChanges } from '../../identity/profiles/profile-fields.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import {
  EMPTY_PROFILE,
  type Profile,
  TEXT_FIELD_NAMES,
  TEXT_FIELDS,
  type TextField,
} from '../../identity/profiles/profile.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { UserListingStore } from '../../identity/users/user-listing.store.js';
import { isActive, signsInElsewhere, type User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { GroupStore } from '../groups/index.js';
import { IdentityStore } from '../linked-identities/index.js';
import { asExactCell, asJson, asListCell, asTextCell, GROUP_SEPARATOR, ROLE_SEPARATOR } from './cells.js';

const UsersExported = defineEvent<{ withHashes: boolean }>('users_exported', {
  audit: ({ withHashes }) => (withHashes ? 'with hashes' : undefined),
});

export interface ExportOptions {
  readonly withHashes?: boolean | undefined;
  /** For each user who has something that the file cannot carry. */
  readonly onLeftBehind?: () => void;
}

interface Exported {
  readonly user: User;
  readonly profile: Profile;
  readonly rolesByGroup: ReadonlyMap<string, ReadonlySet<string>>;
  readonly leftBehind: string;
}

type Columns = Record<string, (exported: Exported) => string>;

@Injectable()
export class UserExport {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly listing: UserListingStore,
    private readonly users: UserStore,
    private readonly profiles: ProfileStore,
    private readonly groups: GroupStore,
    private readonly identities: IdentityStore,
    private readonly log: ChangeLog,
  ) {}

  /** CSV in pieces. The byte order mark makes spreadsheets read it as UTF-8. */
  async *run(actor: Actor, { withHashes = false, onLeftBehind }: ExportOptions = {}): AsyncIterable<string> {
    await this.log.record(actor, UsersExported({ withHashes }));
    const columns = await this.columns(withHashes);
    // Cells with other delimiters are quoted too, since a spreadsheet may be set to split at them.
    const options = { record_delimiter: 'windows', quoted_match: /[;\t\n\r]/ } as const;
    yield stringify([Object.keys(columns)], { ...options, bom: true });
    for await (const ids of this.listing.idBatches()) {
      const batch = await this.read(ids);
      for (const { leftBehind } of batch) if (leftBehind) onLeftBehind?.();
      yield stringify(
        batch.map((each) => Object.values(columns).map((cellOf) => cellOf(each))),
        options,
      );
    }
  }

  private async read(ids: readonly string[]): Promise<Exported[]> {
    const found = await this.users.findMany(ids);
    const users = ids.flatMap((id) => found.get(id) ?? []);
    const profiles = await this.profiles.ofEach(users);
    const groups = await this.groups.ofEach(ids);
    const linked = await this.identities.holdersAmong(users);
    return users.map((user, index) => ({
      user,
      profile: profiles[index] ?? EMPTY_PROFILE,
      rolesByGroup: groups.get(user.id) ?? new Map<string, Set<string>>(),
      leftBehind: leftBehindBy(user, linked.has(user)),
    }));
  }

  /** The columns of profiles and groups are left out if nobody has any. */
  private async columns(withHashes: boolean): Promise<Columns> {
    const columns: Columns = {
      username: ({ user }) => asTextCell(user.username),
      // A role from a group is left out, or the imported user would keep it after leaving the group.
      roles: ({ user }) =>
        asListCell(
          user.roles.flatMap(({ name, isInherited }) => (isInherited ? [] : name)),
          ' ',
          ROLE_SEPARATOR,
        ),
      enabled: ({ user }) => String(isActive(user)),
    };
    if (withHashes) columns.password_hash = ({ user }) => asTextCell(user.passwordHash ?? '');
    if (await this.profiles.areAny()) {
      for (const field of TEXT_FIELD_NAMES)
        columns[TEXT_FIELDS[field]] = ({ profile }) => profileCell(field, profile[field]);
      columns.email_verified = ({ profile }) => String(profile.emailVerified);
      const declared = this.settings.userAttributes.map(({ name }) => name);
      for (const name of new Set([...declared, ...(await this.profiles.attributeNames())]))
        columns[`attribute.${name}`] = ({ profile }) =>
          asTextCell(new Map(Object.entries(profile.attributes)).get(name) ?? '');
    }
    if (await this.groups.haveMembers()) {
      columns.groups = ({ rolesByGroup }) => asListCell([...rolesByGroup.keys()], '|', GROUP_SEPARATOR);
      columns.group_roles = ({ rolesByGroup }) =>
        rolesByGroup.size > 0 ? asJson(Array.from(rolesByGroup, ([name, roles]) => [name, ...roles])) : '';
    }
    return {
      ...columns,
      // Empty rather than false, which would overrule an import's --must-change-password.
      must_change_password: ({ user }) => (user.mustChangePassword ? 'true' : ''),
      must_verify_email: ({ user }) => (user.mustVerifyEmail ? 'true' : ''),
      left_behind: ({ leftBehind }) => leftBehind,
      // Last, since it is never empty: a spreadsheet may drop the empty cells at the end of a row.
      sub: ({ user }) => asTextCell(user.subject),
    };
  }
}

/** What a file cannot carry. Without it, the user would be less protected, be locked out, or keep a provider's roles. */
function leftBehindBy(user: User, isLinked: boolean): string {
  const elsewhere = user.hasExternalPassword ? 'an LDAP account' : "a provider's sign-in";
  const signsInThere = isLinked || user.hasExternalPassword === true || signsInElsewhere(user);
  return [user.hasSecondFactor ? 'a second factor' : [], signsInThere ? elsewhere : []].flat().join(' and ');
}

/** An application's own table may spell a value otherwise than an import would, such as the locale `de_CH`. */
function profileCell(field: TextField, text: string | null): string {
  if (text === null) return '';
  try {
    if (validProfileChanges({ [field]: text }, [])[field] !== text) return asExactCell(text);
  } catch {
    // The import says what is wrong with it.
  }
  return asTextCell(text);
}
