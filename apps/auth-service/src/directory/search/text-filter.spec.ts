import fc from 'fast-check';
import { bitsOf, TextFilter } from './text-filter.js';

function filterOf(...texts: string[]) {
  const filter = new TextFilter();
  for (const text of texts) filter.add(text);
  return (word: string) => filter.mayHave(bitsOf(word));
}

it('never denies a part of a text, in either case', () => {
  const text = fc.string({
    unit: fc.oneof(
      fc.constantFrom(...'aZßẞİıΣςé.@'),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    ),
  });
  fc.assert(
    fc.property(text, text, text, (before, part, after) =>
      [part, part.toLowerCase(), part.toUpperCase()].every(filterOf(before + part + after)),
    ),
    { seed: 1, numRuns: 2000 },
  );
});

it('ignores accents, and denies what is not there', () => {
  const mayHave = filterOf('Zoë Müller', 'jane.smith@example.com');
  expect(['zoe', 'MULLER', 'smith', 'jones', 'smyth'].map(mayHave)).toEqual([true, true, true, false, false]);
});
