import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

/** All that is given out for the internet (RFC 4291 §2.4). Other prefixes can hold an IPv4 address of any kind. */
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');
/** Azure's host agent, which has an address that looks public. */
const CLOUD_HOST = '168.63.129.16';

export function isPublicAddress(address: string): boolean {
  if (!isIP(address) || !ipaddr.isValid(address) || address === CLOUD_HOST) return false;
  const parsed = ipaddr.parse(address);
  return parsed.range() === 'unicast' && (parsed.kind() === 'ipv4' || parsed.match(GLOBAL_IPV6));
}
