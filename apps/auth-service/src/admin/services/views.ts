import { z } from 'zod';
import type { Profile } from '../../identity/profiles/profile.js';
import { authoritiesOf, isActive, type User } from '../../identity/users/user.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { clientFields } from './client-input.js';
import { UserDetailSource } from './user-detail-source.js';

// What the admin API, the console and the command show. The schemas also go into the OpenAPI document.

const time = z.iso.datetime();
const texts = z.array(z.string());
const optionalText = z.string().nullable();

export const profileView = z.object({
  email: optionalText,
  emailVerified: z.boolean().describe('Only then does the address sign in, and recover the account'),
  name: optionalText,
  givenName: optionalText,
  familyName: optionalText,
  picture: optionalText,
  locale: optionalText,
  attributes: z.record(z.string(), z.string()).describe('Those that UAA_USER_ATTRIBUTES declares'),
});
export const userSummary = z.object({
  id: z.string(),
  subject: z.string().describe("The `sub` of their tokens, which is never another user's"),
  username: z.string(),
  enabled: z.boolean(),
  roles: texts.describe('Also those that they inherit'),
  ...profileView.shape,
  mustChangePassword: z.boolean(),
  mustVerifyEmail: z.boolean().describe('They have signed up, and cannot sign in yet'),
});
const userDetails = userSummary.extend({
  locked: z.boolean().describe('Some address has guessed too often'),
});

export const clientView = z.object({
  clientId: z.string(),
  source: z
    .enum(['database', 'settings', 'self-registered'])
    .describe('Only a client in the database can be changed here'),
  authentication: z.enum(['secret', 'key', 'none']),
  previousSecretExpiresAt: time.nullable(),
  ...clientFields.shape,
});
export const clientWithSecret = clientView.extend({ secret: optionalText.describe('Shown only this once') });
export const addedClient = clientWithSecret.extend({
  issuer: z.string(),
  advice: z
    .string()
    .optional()
    .describe('For a client that was added with a kind: what to do with the snippet'),
  snippet: z.string().optional(),
});

export const tokenView = z.object({
  id: z.string().describe('Names the token, and cannot be used as one'),
  kind: z.string(),
  clientId: z.string(),
  username: optionalText,
  scopes: texts,
  issuedAt: time,
  expiresAt: time.nullable(),
});
export const approvalView = z.object({
  username: z.string(),
  clientId: z.string(),
  scope: z.string(),
  approved: z.boolean(),
  expiresAt: time,
});
export const keyView = z.object({
  kid: z.string(),
  algorithm: z.string(),
  state: z.string(),
  createdAt: time.nullable(),
});
export const auditView = z.object({
  id: z.string(),
  at: time,
  type: z.string(),
  actor: optionalText,
  address: optionalText,
  username: optionalText,
  clientId: optionalText,
  detail: optionalText,
});
export const hourView = z.object({ hour: time, logins: z.int(), failures: z.int() });

export type UserSummary = z.infer<typeof userSummary>;
/** At run time it also has the fields of every `UserDetailSource`. */
export type UserDetails = z.infer<typeof userDetails>;
export type ClientView = z.infer<typeof clientView>;
export type ClientWithSecret = z.infer<typeof clientWithSecret>;
export type AddedClient = z.infer<typeof addedClient>;
export type TokenView = z.infer<typeof tokenView>;
export type ApprovalView = z.infer<typeof approvalView>;
export type KeyView = z.infer<typeof keyView>;
export type AuditView = z.infer<typeof auditView>;
export type HourView = z.infer<typeof hourView>;

export function userDetailsView(implementations: Implementations): z.ZodType {
  const sources = implementations.of(UserDetailSource);
  return sources.reduce<z.ZodObject>((view, { schema }) => view.extend(schema.shape), userDetails);
}

export function pageView(item: z.ZodType): z.ZodType {
  return z.object({
    items: z.array(item),
    next: optionalText.describe('Send it as `after` for the next page'),
  });
}

export function isoTime(epochMillis: number): string {
  return new Date(epochMillis).toISOString();
}

export function summaryOf(user: User, profile: Profile): UserSummary {
  return {
    id: user.id,
    subject: user.subject,
    username: user.username,
    enabled: isActive(user),
    roles: authoritiesOf(user),
    ...profile,
    mustChangePassword: user.mustChangePassword,
    mustVerifyEmail: user.mustVerifyEmail,
  };
}
