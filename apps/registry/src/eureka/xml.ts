// Eureka's XML, which is its JSON with `@name` as attributes, `$` as text, and XStream's spelling of names.
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import { charsetOf } from '@nest-uaa/platform';
import { EntityDecoder } from '@nodable/entities';
import { XMLParser } from 'fast-xml-parser';
import { SyntaxValidator } from 'fast-xml-validator';
import { BadRegistration } from './registration.js';

const ALREADY_SPELLED = ['versions__delta', 'apps__hashcode'];
const ESCAPES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };
/** The second half is what XML 1.0 cannot hold even as a reference. */
const NEEDS_ESCAPE = /[&<>\r]|[^\t\n\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

const parser = new XMLParser({
  ignoreAttributes: false,
  attributeNamePrefix: '@',
  textNodeName: '$',
  parseTagValue: false,
  ignoreDeclaration: true,
  entityDecoder: new EntityDecoder({ numericAllowed: true }),
});

/** Written here because a library would put metadata keys into tags as they are. */
export function toXml(name: string, value: unknown): string {
  if (Array.isArray(value)) return value.map((item) => toXml(name, item)).join('');
  if (value === undefined || name === '') return '';
  const tag = ALREADY_SPELLED.includes(name) ? name : encodeName(name);
  if (typeof value !== 'object' || value === null) return `<${tag}>${escapeText(value)}</${tag}>`;
  const [attributes, children]: [string[], string[]] = [[], []];
  for (const [key, child] of Object.entries(value)) {
    // In metadata these are ordinary keys. Attribute values are always our own.
    const isOurs = name !== 'metadata' || key === '@class';
    if (isOurs && key.startsWith('@')) attributes.push(` ${key.slice(1)}="${escapeText(child)}"`);
    else children.push(isOurs && key === '$' ? escapeText(child) : toXml(key, child));
  }
  return `<${tag}${attributes.join('')}>${children.join('')}</${tag}>`;
}

export function fromXml(bytes: Buffer, contentType: string): unknown {
  const text = textOf(bytes, charsetOf(contentType));
  if (/<!(DOCTYPE|ENTITY)/i.test(text)) throw new BadRegistration('Invalid body: a DOCTYPE is not allowed');
  try {
    SyntaxValidator.validate(text);
    return withDecodedNames(parser.parse(text));
  } catch {
    throw new BadRegistration('Invalid body: it is not well-formed XML');
  }
}

function textOf(bytes: Buffer, charset: string): string {
  try {
    return new TextDecoder(getBOMEncoding(bytes) ?? charset, { fatal: true }).decode(bytes);
  } catch {
    throw new BadRegistration(
      'Invalid body: it cannot be read as text; send UTF-8, or name its charset in Content-Type',
    );
  }
}

function withDecodedNames(value: unknown, parent = ''): unknown {
  // An empty element stands for an empty map, or for nothing.
  if (value === '' && parent !== 'metadata') return undefined;
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, child]) => {
      const decoded = decodeName(name);
      const isPlainPort =
        /^(port|securePort)$/.test(decoded) && parent === 'instance' && typeof child === 'string';
      if (parent === 'metadata') return [decoded, child];
      return [
        decoded,
        isPlainPort ? { $: child } : withDecodedNames(child === '' ? undefined : child, decoded),
      ];
    }),
  );
}

function escapeText(value: unknown): string {
  return String(value).replace(NEEDS_ESCAPE, (character) => ESCAPES[character] ?? '\ufffd');
}

function encodeName(name: string): string {
  return name.replace(/^[^A-Za-z]|[^A-Za-z\d.-]/g, (character) => {
    if (character === '_') return '__';
    return character === '$' ? '_-' : `_.${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

function decodeName(name: string): string {
  return name.replace(/_(_|-|\.[\da-f]{4})/gi, (_match, code: string) => {
    if (code.length > 1) return String.fromCharCode(parseInt(code.slice(1), 16));
    return code === '_' ? '_' : '$';
  });
}
