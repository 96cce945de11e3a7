// Dates as Jackson writes them: as numbers by default, and as ISO text under Spring Boot 2.
import { ExactNumber } from '@nest-uaa/protocol';
import type { JavaObject } from './java-stream.js';

export const DATE_FORMATS = ['timestamps', 'iso'] as const;
export type DateFormat = (typeof DATE_FORMATS)[number];

/** The first byte of a `java.time.Ser`. */
const KIND = { instant: 2, date: 3, time: 4, dateTime: 5, zoned: 6, offset: 10 };

/** Undefined for what is not a date. */
export function timeAsJson(value: JavaObject, format: DateFormat): unknown {
  const [bytes] = value.written;
  if (value.className === 'java.time.Ser' && Buffer.isBuffer(bytes))
    return javaTime(new Fields(bytes), format);
  // Jackson writes it in the time zone of Spring's machine.
  if (value.className === 'java.sql.Time') return undefined;
  const millis = millisOf(value);
  if (millis === undefined) return undefined;
  return format === 'iso' ? new Date(millis).toISOString().replace('Z', '+00:00') : millis;
}

function millisOf(value: JavaObject): number | undefined {
  if (value.isA(/^java\.util\.Calendar$/)) return Number(value.fields.get('time'));
  const [bytes] = value.written;
  if (!value.isA(/^java\.util\.Date$/) || !Buffer.isBuffer(bytes)) return undefined;
  // A java.sql.Timestamp keeps its fraction of a second apart.
  return Number(bytes.readBigInt64BE()) + Math.floor(Number(value.fields.get('nanos') ?? 0) / 1e6);
}

function javaTime(fields: Fields, format: DateFormat): unknown {
  const kind = fields.next(1);
  if (kind === KIND.instant) {
    const [seconds, nanos] = [fields.next(8), fields.next(4)];
    if (format === 'timestamps') return secondsOf(seconds, nanos);
    const fraction = fractionOf(nanos)
      .replace(/(000)+$/, '')
      .replace(/\.$/, '');
    return new Date(seconds * 1000).toISOString().replace('.000', fraction);
  }
  if (!Object.values(KIND).includes(kind)) return undefined;
  const date = kind === KIND.time ? [] : [fields.next(4), fields.next(1), fields.next(1)];
  const time = kind === KIND.date ? [] : fields.timeOfDay();
  if (kind !== KIND.zoned && kind !== KIND.offset)
    return format === 'iso' ? isoText(date, time) : [...date, ...time];

  const quarters = fields.next(1);
  const offset = quarters === 127 ? fields.next(4) : quarters * 900;
  const [[year = 0, month = 0, day], [hour, minute, second = 0, nanos = 0]] = [date, time];
  if (format === 'timestamps')
    return secondsOf(Date.UTC(year, month - 1, day, hour, minute, second) / 1000 - offset, nanos);
  const distance = new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16);
  return isoText(date, time) + (offset === 0 ? 'Z' : (offset < 0 ? '-' : '+') + distance);
}

function isoText(date: readonly number[], time: readonly number[]): string {
  const padded = (parts: readonly number[]): string[] => parts.map((part) => String(part).padStart(2, '0'));
  const [hour, minute = 0, second = 0, nanos = 0] = time;
  const clock =
    hour === undefined
      ? ''
      : padded([hour, minute, second]).join(':') + fractionOf(nanos).replace(/\.?0*$/, '');
  return [padded(date).join('-'), clock].filter(Boolean).join('T');
}

function secondsOf(seconds: number, nanos: number): number | ExactNumber {
  return ExactNumber.of(String(seconds) + fractionOf(nanos));
}

function fractionOf(nanos: number): string {
  return `.${String(Math.abs(nanos)).padStart(9, '0')}`;
}

class Fields {
  private position = 0;

  constructor(private readonly bytes: Buffer) {}

  next(size: 1 | 4 | 8): number {
    const at = (this.position += size) - size;
    return size === 8 ? Number(this.bytes.readBigInt64BE(at)) : this.bytes.readIntBE(at, size);
  }

  /** Hour, minute, and then second and nanosecond unless they are zero. The last one that is stored is inverted. */
  timeOfDay(): number[] {
    const parts: number[] = [];
    while (parts.length < 3) {
      const part = this.next(1);
      parts.push(part < 0 ? ~part : part);
      if (part < 0) return parts.length === 1 ? [...parts, 0] : parts;
    }
    return [...parts, this.next(4)];
  }
}
