import { ProofNonces } from './nonces.js';

it('accepts a nonce for two to three minutes, and only under its own secret', () => {
  const [nonces, now] = [new ProofNonces('one'), 600_000];
  const nonce = nonces.current(now);
  expect([0, 179_999, 180_000].map((ms) => nonces.accepts(nonce, now + ms))).toEqual([true, true, false]);
  expect([new ProofNonces('other').accepts(nonce, now), nonces.accepts(undefined, now)]).toEqual([
    false,
    false,
  ]);
});
