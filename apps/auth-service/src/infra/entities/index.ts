import {
  EmailRow,
  GroupAuthorityRow,
  GroupMemberRow,
  GroupRow,
  LinkRow,
  MailRow,
  ProfileRow,
} from './account.entities.js';
import { ApprovalResetRow, DynamicClientRow, LogoutRow, RequestRow } from './client.entities.js';
import {
  AuditRow,
  ClockRow,
  CounterRow,
  EventRow,
  GenerationRow,
  UpgradeRow,
  UsedOnceRow,
  WatchRow,
} from './core.entities.js';
import { AccountRow, RedirectUrisRow, SubjectRow, UsernameRow } from './directory.entities.js';
import { DataKeyRow, FactorRow, IdentityRow } from './factor.entities.js';
import { DeviceRow, SessionRow } from './sign-in.entities.js';
import { SpringIndexRow, SpringMarkRow, SpringPassRow } from './takeover.entities.js';
import { AuthorizationRow, KeyRow, RevocationRow, TokenRow } from './token.entities.js';

/** Every table of our own. A test holds each to what the migrations make. */
export const ENTITIES = [
  AccountRow,
  ApprovalResetRow,
  AuditRow,
  AuthorizationRow,
  ClockRow,
  CounterRow,
  DataKeyRow,
  DeviceRow,
  DynamicClientRow,
  EmailRow,
  EventRow,
  FactorRow,
  GenerationRow,
  GroupAuthorityRow,
  GroupMemberRow,
  GroupRow,
  IdentityRow,
  KeyRow,
  LinkRow,
  LogoutRow,
  MailRow,
  ProfileRow,
  RedirectUrisRow,
  RequestRow,
  RevocationRow,
  SessionRow,
  SpringIndexRow,
  SpringMarkRow,
  SpringPassRow,
  SubjectRow,
  TokenRow,
  UpgradeRow,
  UsedOnceRow,
  UsernameRow,
  WatchRow,
];
