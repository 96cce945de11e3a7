import { Index } from 'typeorm';
import { UserLinkedRow } from '../../identity/users/user.entities.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** Who a user is at a provider or in the directory. */
@OwnTable('uaa_identity')
@Index('uaa_identity_user', ['user_id'])
export class IdentityRow extends UserLinkedRow {}
