import { temporarilyUnavailable } from '@nest-uaa/protocol';
import type { Ground } from '../../infra/preconditions/preconditions.js';
import { generationId, GENERATIONS } from '../../infra/preconditions/security-versions.js';

/** What every JWT rests on. Declaring a leak takes it away. */
export const SIGNING_GROUND: Ground = {
  table: GENERATIONS,
  id: generationId('keys', 'signing'),
  isCrowded: true,
  refusal: () => temporarilyUnavailable('The signing key has just been withdrawn; try again'),
};
