import { z } from 'zod';
import type { User } from '../../identity/users/user.js';

/** Adds fields to a user as the admin API, the console, the command and the user's own download show them. */
export abstract class UserDetailSource<Fields extends object = object> {
  /** Describes the fields in the OpenAPI document. */
  abstract readonly schema: z.ZodObject;

  /** The fields must contain no secret. */
  abstract of(user: User): Promise<Fields>;

  /** Text for the fields that `user show` cannot print as they are. */
  abstract inWords?(fields: Fields): Record<string, string>;
}
