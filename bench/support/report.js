export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(values.length * share) - 1)];
export const median = (values) => percentile(values, 0.5);

export const figure = (value) =>
  value < 100 && !Number.isInteger(value) ? value.toFixed(1) : Math.round(value).toLocaleString('en');

export function printTable(heading, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  console.log([line(heading), line(heading.map(() => '---')), ...rows.map(line), ''].join('\n'));
}

/** Compares two loads round by round, which cancels what the machine did to both. Nothing if one of them was left out. */
export function atLeast(name, ours, theirs, target) {
  if (!ours || !theirs) return undefined;
  const ratios = ours.map(({ rate }, round) => rate / theirs[round].rate);
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => percentile(ratios, share));
  const result = `${middle.toFixed(2)}× (${low.toFixed(2)} to ${high.toFixed(2)})`;
  return target
    ? [name, `at least ${target}×`, result, middle >= target ? 'met' : 'MISSED']
    : [name, '', result, ''];
}

export function atMost(name, value, target, unit) {
  const [limit, result] = [target, value].map(
    (each) => `${figure(each)}${unit.startsWith('%') ? '' : ' '}${unit}`,
  );
  return target
    ? [name, `at most ${limit}`, result, value <= target ? 'met' : 'MISSED']
    : [name, '', result, ''];
}

export const printTargets = (rows) =>
  printTable(['Measure', 'Target', 'Result', 'Verdict'], rows.filter(Boolean));
