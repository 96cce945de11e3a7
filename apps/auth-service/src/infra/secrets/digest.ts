import { hash } from 'node:crypto';
import { random } from 'nanoid';

export function sha256(text: string): string {
  return hash('sha256', text, 'base64url');
}

/** In base64url. nanoid draws from the system's generator in bulk, which saves a call for each token. */
export function randomText(bytes = 32): string {
  return (random(bytes) as Buffer).toString('base64url');
}
