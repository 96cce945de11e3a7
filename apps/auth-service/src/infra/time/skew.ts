const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

/** A warning for a clock that is ahead of the database's by so much. Nothing for less than a minute either way. */
export function describeSkew(aheadMs: number): string | undefined {
  const [unit, unitMs] = UNITS.find(([, ms]) => Math.abs(aheadMs) >= ms) ?? [];
  if (!unitMs) return undefined;
  const format = new Intl.NumberFormat('en', { style: 'unit', unit, unitDisplay: 'long' });
  const amount = format.format(Math.round(Math.abs(aheadMs) / unitMs));
  return `This machine's clock is ${amount} ${aheadMs > 0 ? 'ahead of' : 'behind'} the database's. Correct the one that is wrong, or tokens and sessions end at the wrong time`;
}
