import { hash } from 'node:crypto';
import { nanoid } from 'nanoid';

export function sha256(text: string): string {
  return hash('sha256', text, 'base64url');
}

/** In base64url's alphabet. nanoid draws from the system's generator in bulk, which saves a call for each token. */
export function randomText(bytes = 32): string {
  return nanoid(Math.ceil((bytes * 8) / 6));
}
