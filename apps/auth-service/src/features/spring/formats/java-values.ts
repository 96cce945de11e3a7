// The JDK's containers, read by their shape.
import { JavaObject, type JavaValue } from './java-stream.js';

type Maybe = JavaValue | undefined;

/** Where wrappers keep what they wrap: unmodifiable views, Arrays.asList, the collections of Guava, Hibernate and JSON libraries. */
const WRAPPED = [
  'c',
  'm',
  'a',
  'elements',
  'al',
  'bag',
  'set',
  'list',
  'map',
  'targetMap',
  'raw',
  'rawList',
  'rawHashMap',
];
const MAX_WRAPPERS = 20;

export function fieldOf(value: Maybe, name: string): Maybe {
  return value instanceof JavaObject ? value.fields.get(name) : undefined;
}

/** The items of a collection, or the keys and values of a map, alternating. */
export function itemsOf(value: Maybe, depth = 0): JavaValue[] {
  if (value === null || value === undefined) return [];
  if (Array.isArray(value)) return value;
  if (!(value instanceof JavaObject) || depth > MAX_WRAPPERS) throw new Error('a collection was expected');
  const wrapped = WRAPPED.map((name) => value.fields.get(name)).find(
    (each) => each instanceof JavaObject || Array.isArray(each),
  );
  if (wrapped) {
    const items = itemsOf(wrapped, depth + 1);
    // Some sets are the keys of a map.
    return /Set(FromMap)?$/.test(value.className) && value.fields.has('m')
      ? items.filter((_item, index) => index % 2 === 0)
      : items;
  }
  const [stored, count] = [value.fields.get('elementData'), value.fields.get('elementCount')];
  if (Array.isArray(stored)) return stored.slice(0, Number(count));
  const [keys, values] = [value.fields.get('keys'), value.fields.get('values')];
  if (Array.isArray(keys) && Array.isArray(values))
    return keys.flatMap((key, index) => [key, values[index] ?? null]);
  if (value.className.startsWith('java.util.Collections$Singleton')) return [...value.fields.values()];
  // An empty list of resource ids means "good everywhere", so a collection that we cannot read must not pass for one.
  if (value.written.length === 0 && !value.className.includes('Empty'))
    throw new Error('it has a collection of an unknown kind');
  const items = value.written.filter((item) => !Buffer.isBuffer(item));
  // This begins with its comparator, and the others end with nulls.
  if (value.isA(/^java\.util\.TreeSet$/)) return items.slice(1);
  if (value.isA(/^java\.util\.concurrent\.ConcurrentHashMap$/)) return items.slice(0, -2);
  const endsWithNull = /^java\.util\.concurrent\.(ConcurrentSkipListMap|\w*Linked\w+)$/;
  return value.isA(endsWithNull) ? items.slice(0, -1) : items;
}

export function stringsOf(value: Maybe): string[] {
  return itemsOf(value).filter((item) => typeof item === 'string');
}

/** The entries whose values are text, numbers or booleans. */
export function plainEntriesOf(value: Maybe): Record<string, string | number | boolean> {
  const items = itemsOf(value);
  const entries = items.flatMap((key, index) => {
    const plain = index % 2 === 0 ? unboxed(items[index + 1]) : undefined;
    return typeof key === 'string' && plain !== undefined ? [[key, plain] as const] : [];
  });
  return Object.fromEntries(entries);
}

/** A long beyond 2^53 becomes text. */
export function unboxed(value: Maybe): string | number | boolean | undefined {
  const plain =
    value instanceof JavaObject && value.className.startsWith('java.lang.')
      ? value.fields.get('value')
      : value;
  if (typeof plain === 'bigint') return Number.isSafeInteger(Number(plain)) ? Number(plain) : String(plain);
  return typeof plain === 'object' ? undefined : plain;
}

/** The time of a `java.util.Date`; null for no date. */
export function epochMillisOf(value: Maybe): number | null {
  if (value === null || value === undefined) return null;
  const [time] = value instanceof JavaObject ? value.written : [];
  if (!Buffer.isBuffer(time) || time.length !== 8) throw new Error('a date was expected');
  return Math.max(0, Math.min(Number(time.readBigInt64BE()), Number.MAX_SAFE_INTEGER));
}
