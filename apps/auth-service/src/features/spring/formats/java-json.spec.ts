import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { exactJson, parseExactJson } from '@nest-uaa/protocol';
import { fieldsAsJson } from './java-json.js';
import { readJavaStream } from './java-stream.js';

const recorded = JSON.parse(readFileSync(join(__dirname, 'fixtures/java-fields.json'), 'utf8'));
const converted = (name, dates) => fieldsAsJson(readJavaStream(Buffer.from(recorded[name], 'base64')), dates);

describe("an enhancer's fields", () => {
  it('come out as Jackson wrote them', () => {
    const { fields, lost } = converted('known', 'timestamps');
    expect([parseExactJson(exactJson(fields)), lost]).toEqual([parseExactJson(recorded.knownByJackson), []]);
  });

  it('give times as numbers, or as the text that Spring Boot writes', () => {
    expect(exactJson(converted('others', 'timestamps').fields.times)).toBe(
      '[1797726605.120000000,1797726605.120000000,1797726605.120000000,[2026,12,20,8,30,5,120000000],[2026,12,20],[8,0],1797724800123]',
    );
    expect(converted('others', 'iso').fields.times).toEqual([
      '2026-12-20T00:30:05.120Z',
      '2026-12-20T08:30:05.12+08:00',
      '2026-12-20T08:30:05.12+08:00',
      '2026-12-20T08:30:05.12',
      '2026-12-20',
      '08:00:00',
      '2026-12-20T00:00:00.123+00:00',
    ]);
  });

  it('never hold a password, and name what cannot be converted', () => {
    const { fields, lost } = converted('others', 'timestamps');
    expect(fields.account).toEqual({
      ...{ name: 'a', passport: 'p', passwordChangedAt: 'today', passwordExpired: false },
      ...{ passwordHash: null, secretKey: null, resetToken: null, old: null, passwordHistory: null },
    });
    expect(lost).toEqual([
      'period: it holds a java.time.Ser, whose JSON is not known',
      'doubling: it is too large',
    ]);
  });
});
