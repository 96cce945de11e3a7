export { type DiscoveryAsyncOptions, DiscoveryModule } from './discovery.module.js';
export { type BalancedCall, LoadBalancer } from './load-balancer.js';
export type { DiscoveryOptions } from './options.js';
export { NoInstanceError } from './instance-list.js';
