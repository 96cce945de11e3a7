import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Actions, Visit } from './signed-in-pages.js';

/**
 * A part of the account page. Its markup is a template named `account.sections.NN-NAME`, or `security.NN-NAME` if it is
 * about how the user signs in. All sections share one view and one set of actions, so the names in both must be unique.
 */
export abstract class AccountSection {
  /** The values for its template. */
  abstract view(visit: Visit, request: FastifyRequest): object | Promise<object>;

  abstract actions?(reply: FastifyReply): Actions;
}
