// Reads the Java Object Serialization stream protocol as plain data. No class is loaded and nothing is run.
import { ExactNumber } from '@nest-uaa/protocol';

export const MAX_BLOB_BYTES = 1024 * 1024;
const MAX_DEPTH = 100;
const MAX_VALUES = 50_000;
const FIRST_HANDLE = 0x7e0000;

const TAG = {
  null: 0x70,
  reference: 0x71,
  classDesc: 0x72,
  object: 0x73,
  string: 0x74,
  array: 0x75,
  class: 0x76,
  block: 0x77,
  endBlock: 0x78,
  longBlock: 0x7a,
  longString: 0x7c,
  proxyDesc: 0x7d,
  enum: 0x7e,
};
const FLAG = { writeMethod: 1, serializable: 2, blockData: 8 };

export class JavaObject {
  /** Those of all its classes; a subclass's field hides its parent's. */
  readonly fields = new Map<string, JavaValue>();
  /** What its `writeObject` methods added, which is where collections keep their items. */
  readonly written: JavaValue[] = [];

  constructor(
    readonly className: string,
    private readonly lineage: readonly { name: string }[] = [],
  ) {}

  /** Whether its class, or a parent of it, has such a name. */
  isA(pattern: RegExp): boolean {
    return pattern.test(this.className) || this.lineage.some(({ name }) => pattern.test(name));
  }
}

class ClassDescription {
  flags: number = FLAG.serializable;
  readonly fields: { type: string; name: string }[] = [];
  /** From the topmost parent down to this class. Unset while it is being read, so it cannot be its own parent. */
  lineage: ClassDescription[] | undefined;

  constructor(readonly name: string) {}
}

export type JavaValue =
  | null
  | boolean
  | number
  | bigint
  | ExactNumber
  | string
  | Buffer
  | JavaObject
  | ClassDescription
  | JavaValue[];

export function readJavaStream(bytes: Buffer): JavaValue {
  if (bytes.length > MAX_BLOB_BYTES) throw new Error(`it is larger than ${MAX_BLOB_BYTES} bytes`);
  if (bytes.length < 4 || bytes.readUInt32BE() !== 0xaced0005)
    throw new Error('it is not Java serialization');
  return new StreamReader(bytes).value();
}

class StreamReader {
  private position = 4;
  private depth = 0;
  private work = 0;
  private readonly handles: JavaValue[] = [];

  constructor(private readonly bytes: Buffer) {}

  value(): JavaValue {
    if (++this.depth > MAX_DEPTH) throw new Error(`it nests deeper than ${MAX_DEPTH}`);
    this.count();
    const value = this.tagged(this.take(1).readUInt8());
    this.depth--;
    return value;
  }

  private tagged(tag: number): JavaValue {
    switch (tag) {
      case TAG.null:
        return null;
      case TAG.reference:
        return this.handles[this.length() - FIRST_HANDLE] ?? fail('it refers to nothing');
      case TAG.string:
        return this.remember(this.text());
      case TAG.longString:
        return this.remember(this.text(Number(this.take(8).readBigUInt64BE())));
      case TAG.block:
        return this.take(this.take(1).readUInt8());
      case TAG.longBlock:
        return this.take(this.length());
      case TAG.classDesc:
      case TAG.proxyDesc:
        return this.newClass(tag === TAG.proxyDesc);
      case TAG.class:
        return this.remember(this.classOf());
      case TAG.enum:
        return this.enumConstant();
      case TAG.array:
        return this.array();
      case TAG.object:
        return this.object();
      default:
        return fail(`it has the unknown tag ${tag}`);
    }
  }

  private newClass(isProxy: boolean): ClassDescription {
    const description = this.remember(new ClassDescription(isProxy ? 'proxy' : this.text()));
    if (isProxy) for (let interfaces = this.length(); interfaces > 0; interfaces--) this.text();
    else {
      description.flags = this.take(9).readUInt8(8);
      for (let fields = this.take(2).readUInt16BE(); fields > 0; fields--) {
        const field = { type: this.take(1).toString('latin1'), name: this.text() };
        if (field.type === 'L' || field.type === '[') this.value();
        description.fields.push(field);
      }
    }
    this.untilEndOfBlock([]);
    const parent = this.value();
    description.lineage = [...(parent === null ? [] : lineageOf(parent)), description];
    if (description.lineage.length > MAX_DEPTH) fail(`it nests deeper than ${MAX_DEPTH}`);
    return description;
  }

  private classOf(): ClassDescription {
    const value = this.value();
    return value instanceof ClassDescription ? value : fail('a class was expected');
  }

  private object(): JavaObject {
    const description = this.classOf();
    const object = this.remember(new JavaObject(description.name, description.lineage));
    if (!(description.flags & FLAG.serializable)) {
      if (!(description.flags & FLAG.blockData)) fail('it uses the first version of Externalizable');
      this.untilEndOfBlock(object.written);
      return object;
    }
    for (const { fields, flags } of lineageOf(description)) {
      this.count();
      for (const { name, type } of fields) object.fields.set(name, this.typed(type));
      if (flags & FLAG.writeMethod) this.untilEndOfBlock(object.written);
    }
    return object;
  }

  private array(): JavaValue[] {
    const type = this.classOf().name.charAt(1);
    const items = this.remember<JavaValue[]>([]);
    if (type === 'B') items.push(this.take(this.length()));
    else for (let left = this.length(); left > 0; left--) items.push(this.typed(type));
    return items;
  }

  private enumConstant(): JavaValue {
    this.classOf();
    const handle = this.handles.push('') - 1;
    return (this.handles[handle] = this.value());
  }

  private typed(type: string): JavaValue {
    if (type === 'L' || type === '[') return this.value();
    this.count();
    switch (type) {
      case 'Z':
        return this.take(1).readUInt8() !== 0;
      case 'B':
        return this.take(1).readInt8();
      case 'C':
        return String.fromCharCode(this.take(2).readUInt16BE());
      case 'S':
        return this.take(2).readInt16BE();
      case 'I':
        return this.take(4).readInt32BE();
      case 'J':
        return this.take(8).readBigInt64BE();
      case 'F':
        return fractionOf(shortestFloat(this.take(4).readFloatBE()));
      case 'D':
        return fractionOf(this.take(8).readDoubleBE());
      default:
        return fail('it has a field of an unknown type');
    }
  }

  private untilEndOfBlock(into: JavaValue[]): void {
    while (this.bytes[this.position] !== TAG.endBlock) into.push(this.value());
    this.position++;
  }

  /** Java's "modified UTF-8" writes each half of a surrogate pair by itself, and NUL in two bytes. */
  private text(length = this.take(2).readUInt16BE()): string {
    const unit = (sequence: string): string => {
      const [lead = 0, ...rest] = Buffer.from(sequence, 'latin1');
      return String.fromCharCode(
        rest.reduce((code, byte) => (code << 6) | (byte & 0x3f), lead & (rest.length === 1 ? 0x1f : 0x0f)),
      );
    };
    return this.take(length)
      .toString('latin1')
      .replace(/[\xc0-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/g, unit);
  }

  private length(): number {
    return this.take(4).readUInt32BE();
  }

  private take(length: number): Buffer {
    if (this.position + length > this.bytes.length) fail('it ends too early');
    return this.bytes.subarray(this.position, (this.position += length));
  }

  private remember<Value extends JavaValue>(value: Value): Value {
    this.handles.push(value);
    return value;
  }

  private count(): void {
    if (++this.work > MAX_VALUES) fail(`it holds more than ${MAX_VALUES} values`);
  }
}

/** Java writes a whole one as `1.0`, and NaN as text. */
function fractionOf(value: number): JavaValue {
  if (!Number.isFinite(value)) return String(value);
  return /^-?\d+$/.test(String(value)) ? ExactNumber.of(`${value}.0`) : value;
}

/** The fewest digits that are still this 32-bit number: 0.1 rather than 0.10000000149. */
function shortestFloat(value: number): number {
  const rounded = Array.from({ length: 9 }, (_, digits) => Number(value.toPrecision(digits + 1)));
  return rounded.find((each) => Math.fround(each) === value) ?? value;
}

function lineageOf(value: JavaValue): ClassDescription[] {
  return (value instanceof ClassDescription ? value.lineage : undefined) ?? fail('a class was expected');
}

function fail(problem: string): never {
  throw new Error(problem);
}
