import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { readJavaStream } from './java-stream.js';
import { stringsOf } from './java-values.js';

const BLOBS = JSON.parse(
  readFileSync(join(__dirname, '../../../../../../e2e/fixtures/java-blobs.json'), 'utf8'),
);
const blob = (name: string) => Buffer.from(BLOBS[name], 'base64');
const stream = (hex: string) => Buffer.from(`aced0005${hex.replaceAll(' ', '')}`, 'hex');
const CLASS_A = '72 0001 41 0000000000000000 02 0000 78';

describe('the reader of Java streams', () => {
  it.each([
    ['nests deeper', blob('tooDeep')],
    ['larger than', Buffer.alloc(2_000_000)],
    ['not Java serialization', Buffer.from('{"json":true}')],
    ['ends too early', blob('entity').subarray(0, 900)],
    [
      'more than 50000 values',
      stream(`75 72 0002 5b4c 0000000000000000 02 0000 78 70 7fffffff ${'70'.repeat(60_000)}`),
    ],
    ['a class was expected', stream(`73 ${CLASS_A} 71 007e0000`)],
    ['refers to nothing', stream('71 007e0009')],
  ])('says "%s"', (problem, bytes) => {
    expect(() => readJavaStream(bytes)).toThrow(problem);
  });

  it('does not take an unknown collection for an empty one', () => {
    expect(() => stringsOf(readJavaStream(stream(`73 ${CLASS_A} 70`)))).toThrow('unknown kind');
  });

  it('reads a damaged blob or says why not, and never fails in any other way', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
    fc.assert(
      fc.property(fc.constantFrom('access', 'wrapper'), edits, (name, changes) => {
        const bytes = blob(name);
        for (const [at, value] of changes) bytes[at % bytes.length] = value;
        try {
          readJavaStream(bytes);
          return true;
        } catch (error) {
          return /^(it|a class) /.test((error as Error).message);
        }
      }),
      { seed: 20261220, numRuns: 3000 },
    );
  });
});
