import type { Actions, Visit } from '../../login/account/signed-in-pages.js';
import type { UserDetails } from '../services/views.js';

/**
 * A part of the console's page about one user. Its markup is a template named `console-user.sections.NN-NAME`, or
 * `console-user.roles.NN-NAME` to stand beside the roles. All sections share one view and one set of actions.
 */
export abstract class ConsoleUserSection {
  /** The values for its template. `user` already has the fields of every `UserDetailSource`. */
  abstract view(user: UserDetails, visit: Visit): object | Promise<object>;

  abstract actions(username: string): Actions;
}
