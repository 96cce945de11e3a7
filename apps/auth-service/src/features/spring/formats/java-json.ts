// Java values as Jackson's defaults write them. Only fields are stored, so what a getter computed cannot be known.
import { describeError, ExactNumber } from '@nest-uaa/protocol';
import { JavaObject, type JavaValue } from './java-stream.js';
import { type DateFormat, timeAsJson } from './java-time.js';
import { itemsOf } from './java-values.js';

/** A value that is referred to many times is stored once, and written out each time. */
const MAX_VALUES = 20_000;
const MAX_TEXT_LENGTH = 1_000_000;
const MAX_DEPTH = 50;

const LIBRARIES =
  /^(java\.util|com\.google\.common\.collect|org\.hibernate\.collection|org\.springframework\.util|com\.alibaba\.fastjson2?|cn\.hutool\.json)\./;
const MAP = /(Map|Hashtable|Properties|JSONObject)(\$\w*Serial\w+)?$/;
const LIST = /(List|Set|Collection|Vector|Deque|Queue|Bag|JSONArray)(\$\w*Serial\w+)?$/;
/** The tag by which `Map.of` differs from `List.of` and `Set.of`. */
const IMMUTABLE_MAP = 3;
const BOXED =
  /^java\.(lang\.(Boolean|Byte|Character|Short|Integer|Long|Float|Double)|util\.concurrent\.atomic\.Atomic(Integer|Long))$/;
/** By a field's name in snake case. A getter or an annotation may have hidden it, and no answer of ours may contain a secret. */
const SECRET =
  /(^|_)(pass(word|wd|phrase)?|pwd|secret|salt|credentials?|(api|private|signing)_?key|(reset|activation|verification|remember(_me)?|access|refresh)_(token|key|code))(_|$)/;
const ABOUT_A_SECRET = /_(at|on|time|date|type|policy|status)$/;
const HASH = /^(\{\w+\})?\$(2[aby]|argon2\w+)\$|^\{(bcrypt|pbkdf2|scrypt|noop|MD5|SHA-?\d+|sha256|ldap)[}@]/;

export interface ConvertedFields {
  readonly fields: Record<string, unknown>;
  /** For each field that could not be converted, its name and the reason. */
  readonly lost: string[];
}

/** The entries of a map. One that cannot be converted is left out, and the others are kept. */
export function fieldsAsJson(map: JavaValue | undefined, dates: DateFormat): ConvertedFields {
  const writer = new JsonWriter(dates);
  const lost: string[] = [];
  const entries = pairsIn(itemsOf(map)).flatMap(([name, value]) => {
    if (typeof name !== 'string') return [];
    try {
      return [[name, writer.write(value, [])] as const];
    } catch (error) {
      lost.push(`${name}: ${describeError(error)}`);
      return [];
    }
  });
  return { fields: Object.fromEntries(entries), lost };
}

class JsonWriter {
  private values = 0;
  private textLength = 0;

  constructor(private readonly dates: DateFormat) {}

  write(value: JavaValue, parents: readonly JavaValue[]): unknown {
    if (++this.values > MAX_VALUES || parents.length > MAX_DEPTH) throw new Error('it is too large');
    // Jackson would have failed on a cycle, so an annotation must have left this reference out.
    if (parents.includes(value)) return undefined;
    if (typeof value === 'bigint') return ExactNumber.of(String(value));
    if (typeof value === 'string') return this.counted(value);
    if (value === null || typeof value !== 'object' || value instanceof ExactNumber) return value;
    const path = [...parents, value];
    if (Array.isArray(value))
      return Buffer.isBuffer(value[0]) ? this.counted(value[0].toString('base64')) : this.list(value, path);
    if (!(value instanceof JavaObject)) throw new Error('it holds a class');
    return this.object(value, path);
  }

  private object(value: JavaObject, path: readonly JavaValue[]): unknown {
    const { className, fields } = value;
    if (BOXED.test(className)) return this.write(fields.get('value') ?? null, path);
    const isImmutable = className === 'java.util.CollSer';
    if (isImmutable ? (Number(fields.get('tag')) & 0xff) === IMMUTABLE_MAP : isLibrarys(value, MAP)) {
      const entries = pairsIn(itemsOf(value)).map(([key, each]) => [
        this.keyOf(key, path),
        this.write(each, path),
      ]);
      return Object.fromEntries(entries);
    }
    if (isImmutable || isLibrarys(value, LIST)) return this.list(itemsOf(value), path);
    const known = timeAsJson(value, this.dates) ?? scalarOf(value);
    if (known !== undefined) return typeof known === 'string' ? this.counted(known) : known;
    if (className.endsWith('.SimpleGrantedAuthority'))
      return { authority: this.write(fields.get('role') ?? null, path) };
    if (
      /^(javax?|sun|jdk|org\.joda|com\.fasterxml)\.|^proxy$/.test(className) ||
      (fields.size === 0 && value.written.length > 0)
    )
      throw new Error(`it holds a ${className}, whose JSON is not known`);
    const properties = [...fields].map(([name, each]) => [
      this.counted(propertyName(name, each)),
      unlessSecret(name, this.write(each, path)),
    ]);
    return Object.fromEntries(properties);
  }

  private list(items: readonly JavaValue[], path: readonly JavaValue[]): unknown[] {
    return items.map((item) => this.write(item, path));
  }

  private keyOf(key: JavaValue, path: readonly JavaValue[]): string {
    const json = this.write(key, path);
    if (typeof json === 'string') return json;
    if (typeof json === 'number' || typeof json === 'boolean' || json instanceof ExactNumber)
      return json.toString();
    throw new Error('it has a key that is an object');
  }

  private counted(text: string): string {
    if ((this.textLength += text.length) > MAX_TEXT_LENGTH) throw new Error('it is too large');
    return text;
  }
}

function unlessSecret(field: string, json: unknown): unknown {
  const name = field.replace(/(?<=[a-z\d])[A-Z]/g, '_$&').toLowerCase();
  if (typeof json !== 'string' && !Array.isArray(json)) return json;
  const isHash = [json].flat().some((each) => typeof each === 'string' && HASH.test(each));
  return isHash || (SECRET.test(name) && !ABOUT_A_SECRET.test(name)) ? null : json;
}

function isLibrarys(value: JavaObject, kind: RegExp): boolean {
  return value.isA(new RegExp(`${LIBRARIES.source}.*${kind.source}`));
}

function pairsIn(items: readonly JavaValue[]): [JavaValue, JavaValue][] {
  return items.flatMap((key, index) => (index % 2 === 0 ? [[key, items[index + 1] ?? null]] : []));
}

/** The getter of `boolean isAdmin` is `isAdmin()`, which Jackson calls `admin`. */
function propertyName(field: string, value: JavaValue): string {
  const name = typeof value === 'boolean' ? field.replace(/^is(?=[A-Z])/, '') : field;
  return name.replace(/^[a-z]?[A-Z]+/, (start) => start.toLowerCase());
}

function scalarOf(value: JavaObject): string | number | ExactNumber | boolean | undefined {
  const field = (name: string): JavaValue => value.fields.get(name) ?? null;
  const text = (name: string): string => {
    const found = field(name);
    return typeof found === 'string' ? found : '';
  };
  switch (value.className) {
    case 'java.util.UUID':
      return [field('mostSigBits'), field('leastSigBits')]
        .map((half) =>
          BigInt.asUintN(64, half as bigint)
            .toString(16)
            .padStart(16, '0'),
        )
        .join('')
        .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    case 'java.math.BigInteger':
      return ExactNumber.of(String(bigIntegerOf(value)));
    case 'java.math.BigDecimal':
      return ExactNumber.of(decimalText(bigIntegerOf(field('intVal')), Number(field('scale'))));
    case 'java.util.concurrent.atomic.AtomicBoolean':
      return field('value') !== 0;
    case 'java.net.URI':
      return text('string');
    case 'java.util.Locale':
      return ['language', 'country', 'variant'].map(text).join('_').replace(/_+$/, '');
    case 'java.util.Currency':
      return text('currencyCode');
    default:
      return undefined;
  }
}

function bigIntegerOf(value: JavaValue): bigint {
  const magnitude = value instanceof JavaObject ? value.fields.get('magnitude') : undefined;
  const [bytes] = Array.isArray(magnitude) ? magnitude : [];
  if (!(value instanceof JavaObject) || !Buffer.isBuffer(bytes) || bytes.length > 64)
    throw new Error('it holds a number that is too large');
  return BigInt(`0x0${bytes.toString('hex')}`) * BigInt(Number(value.fields.get('signum')));
}

function decimalText(unscaled: bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  if (scale < 0 || scale > 100) return `${unscaled}E${scale < 0 ? '+' : ''}${-scale}`;
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}
