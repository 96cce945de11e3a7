import { OAuthError } from '@nest-uaa/protocol';
import ipaddr from 'ipaddr.js';

/** One subscriber holds a whole IPv6 /64. */
export function sourceOf(address: string): string {
  const parsed = parse(address);
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString();
}

/** The source, and for IPv6 the /56 and the /48 around it, which a home or a company may hold whole (RFC 6177). */
export function networksOf(address: string): string[] {
  const parsed = parse(address);
  if (!(parsed instanceof ipaddr.IPv6)) return [parsed.toString()];
  return [8, 7, 6].map((bytes) => parsed.toByteArray().slice(0, bytes).join(':'));
}

/** A port that a proxy appended is dropped. What is no address stays text. */
function parse(address: string): ipaddr.IPv4 | ipaddr.IPv6 | string {
  const bare = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(address)?.slice(1).join('') ?? address;
  return ipaddr.isValid(bare) ? ipaddr.process(bare) : bare;
}

export function tooManyRequests(reason: string, waitMs: number): OAuthError {
  const seconds = Math.max(1, Math.ceil(waitMs / 1000));
  return new OAuthError(429, 'too_many_requests', `${reason}. Try again in ${seconds} seconds.`, {
    headers: { 'retry-after': String(seconds) },
  });
}
