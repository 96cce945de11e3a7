import fc from 'fast-check';
import { exactJson, parseExactJson, parseWithLongsAsText } from './exact-json.js';

describe('exact JSON', () => {
  const numbers =
    '{"id":1234567890123456794,"all":[-9007199254740993,1.0,10.50,1E+3,0.1,7],"text":"a\\":1.0"}';

  it('writes every number as it was read', () => {
    expect(exactJson(parseExactJson(numbers))).toBe(numbers);
    expect(exactJson({ id: 2n ** 63n - 1n, gone: undefined })).toBe('{"id":9223372036854775807}');
  });

  it('gives longs as text to those who want plain values', () => {
    expect(parseWithLongsAsText(numbers)).toEqual({
      id: '1234567890123456794',
      all: ['-9007199254740993', 1, 10.5, 1000, 0.1, 7],
      text: 'a":1.0',
    });
  });

  it.each([
    '{"__proto__":{"active":true}}',
    '{"scope":"a","scope":"b","all":[],"all":null}',
    '{"text":"1,\\"admin\\":true","value":"1,2","isLosslessNumber":true}',
  ])('reads and writes %s as JSON does', (json) => {
    for (const value of [parseExactJson(json), parseWithLongsAsText(json)]) {
      expect(exactJson(value)).toBe(JSON.stringify(JSON.parse(json)));
      expect(value).not.toHaveProperty('active');
    }
  });

  it('changes no JSON on its way through', () => {
    fc.assert(
      fc.property(fc.jsonValue(), fc.bigInt(), (value, long) => {
        const json = `[${JSON.stringify(value)},${long}]`;
        expect(exactJson(parseExactJson(json))).toBe(json);
      }),
      { seed: 16 },
    );
  });
});
