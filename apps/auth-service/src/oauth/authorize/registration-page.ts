import type { Implementations } from '../../infra/nest/implementations.js';

/** A feature implements this to name the page that `prompt=create` leads to, where people create their own account. */
export abstract class RegistrationPage {
  /** Undefined while the page is switched off. The page must go on to the destination, as the login page does. */
  abstract readonly route: string | undefined;
}

export function registrationRoute(implementations: Implementations): string | undefined {
  return implementations.of(RegistrationPage).find(({ route }) => route !== undefined)?.route;
}
