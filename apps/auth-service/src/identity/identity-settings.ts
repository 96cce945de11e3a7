import { PasswordSettings } from './accounts/password-settings.js';
import { ClientSettings } from './clients/client-settings.js';
import { ProfileSettings } from './profiles/profile-settings.js';
import { ResourceSettings } from './resources/resource-settings.js';
import { ScopeSettings } from './users/scope-settings.js';
import { UserTableSettings } from './users/user-table-settings.js';

export const IDENTITY_SETTINGS = [
  UserTableSettings,
  ProfileSettings,
  PasswordSettings,
  ClientSettings,
  ScopeSettings,
  ResourceSettings,
];
