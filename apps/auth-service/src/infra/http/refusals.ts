import { OAuthError } from '@nest-uaa/protocol';

export function notFound(what: string, name: string): OAuthError {
  return new OAuthError(404, 'not_found', `There is no ${what} named ${JSON.stringify(name)}`);
}

export function conflict(description: string): OAuthError {
  return new OAuthError(409, 'conflict', description);
}
