import { Inject } from '@nestjs/common';

/** The settings of all wings in one object. Each wing reads it through a type that shows no later wing's. */
export const AUTH_SETTINGS = Symbol('AllSettings');

export function InjectSettings(): ParameterDecorator {
  return Inject(AUTH_SETTINGS);
}
