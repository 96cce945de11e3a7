import { OAuthError } from '@nest-uaa/protocol';
import ipaddr from 'ipaddr.js';

/** One subscriber holds a whole IPv6 /64. A port that a proxy appended is dropped. */
export function sourceOf(address: string): string {
  const bare = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(address)?.slice(1).join('') ?? address;
  if (!ipaddr.isValid(bare)) return bare;
  const parsed = ipaddr.process(bare);
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString();
}

export function tooManyRequests(reason: string, waitMs: number): OAuthError {
  const seconds = Math.max(1, Math.ceil(waitMs / 1000));
  return new OAuthError(429, 'too_many_requests', `${reason}. Try again in ${seconds} seconds.`, {
    headers: { 'retry-after': String(seconds) },
  });
}
