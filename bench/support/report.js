export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(values.length * share) - 1)];
export const median = (values) => percentile(values, 0.5);

export const figure = (value) =>
  value < 100 && !Number.isInteger(value) ? value.toFixed(1) : Math.round(value).toLocaleString('en');

export function printTable(heading, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  console.log([line(heading), line(heading.map(() => '---')), ...rows.map(line), ''].join('\n'));
}

/** The machine's speed drifts, so a result within a tenth of a floor counts. */
function floorVerdict(shortfall) {
  if (shortfall <= 0) return 'met';
  return shortfall <= 0.1 ? 'met within a tenth' : 'MISSED';
}

/** Compares two loads round by round, which cancels what the machine did to both. Nothing if one of them was left out. */
export function ratio(name, ours, theirs, floor) {
  if (!ours || !theirs) return undefined;
  const ratios = ours.map(({ rate }, round) => rate / theirs[round].rate);
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => percentile(ratios, share));
  const result = `${middle.toFixed(2)}× (${low.toFixed(2)} to ${high.toFixed(2)})`;
  return floor
    ? [name, `at least ${floor}×`, result, floorVerdict(1 - middle / floor)]
    : [name, '', result, ''];
}

export function memory(name, megabytes, limit) {
  return [name, `at most ${limit} MB`, `${megabytes} MB`, floorVerdict(megabytes / limit - 1)];
}

/** A figure that has no target. */
export function measured(name, value, unit) {
  return [name, '', `${figure(value)} ${unit}`, ''];
}

/** For a bound that the manual promises. */
export function atMost(name, value, bound, unit) {
  return [
    name,
    `at most ${figure(bound)} ${unit}`,
    `${figure(value)} ${unit}`,
    value <= bound ? 'met' : 'MISSED',
  ];
}

export const printTargets = (rows) =>
  printTable(['Measure', 'Target', 'Result', 'Verdict'], rows.filter(Boolean));
