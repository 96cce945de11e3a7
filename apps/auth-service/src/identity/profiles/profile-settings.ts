import { flag, section, text } from '@nest-uaa/platform';
import { z } from 'zod';
import { jsonList } from '../../infra/settings/json-list.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { featureClaims } from '../resources/feature-claims.js';
import { columnName } from '../users/user-table-settings.js';

/** An attribute cannot use these claims, because the server sets them or resource servers base decisions on them. */
const OUR_CLAIMS =
  `acr active amr at_hash ati aud auth_time authorities azp client_id cnf email email_verified error exp
  family_name given_name iat iss jti locale name nbf nonce oauth_profile picture preferred_username roles scope scp
  sid sub token_type user_name username`.split(/\s+/);

function isOurClaim(claim: string): boolean {
  return OUR_CLAIMS.includes(claim) || featureClaims().some(({ name }) => name === claim);
}

const attribute = section({
  name: text().regex(/^[a-z]\w{0,63}$/i, 'must be a letter, followed by letters, digits or _'),
  label: text().optional(),
  claim: text()
    .refine((claim) => !isOurClaim(claim), 'must not be a claim that this server sets itself')
    .optional(),
  scope: text().regex(/^\S+$/, 'must be one scope').default('profile'),
  editable: flag().default(false),
  column: columnName.optional(),
});

/** A field that the operator adds to every profile. */
export type Attribute = z.output<typeof attribute>;

const isEachOnce = (names: readonly string[]): boolean => new Set(names).size === names.length;

const attributesSchema = jsonList(
  z
    .array(attribute, 'must be a list, each item starting with "- name: …"')
    .refine((all) => isEachOnce(all.map(({ name }) => name.toLowerCase())), 'names one attribute twice')
    .refine((all) => isEachOnce(all.flatMap(({ claim }) => claim ?? [])), 'names one claim twice'),
  'name',
);

export class ProfileSettings extends defineSettings({
  userAttributes: {
    variable: 'UAA_USER_ATTRIBUTES',
    description: '[Your own attributes](accounts.md#your-own-attributes), as JSON in the variable',
    schema: attributesSchema.default([]),
  },
}) {}
