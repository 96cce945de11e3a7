import { isUtf8 } from 'node:buffer';
import { parse, type ParsedUrlQuery } from 'node:querystring';
import { normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js';

/** No form is in one of these, since its own punctuation is ASCII. */
const UNFIT = /^(utf-16|replacement)/;

export function charsetOf(contentType: string): string {
  return /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType)?.[1] ?? 'UTF-8';
}

/** A form in the character set that its content type names, which old Java clients make ISO-8859-1. Nothing if that is unknown. */
export function parseFormBody(body: Buffer, contentType: string): ParsedUrlQuery | undefined {
  const encoding = normalizeEncoding(charsetOf(contentType));
  if (encoding === 'utf-8') return parse(body.toString());
  const raw = body.toString('latin1');
  const decoder = encoding === null || UNFIT.test(encoding) ? undefined : new TextDecoder(encoding);
  // Spring Boot reads UTF-8 whatever the label, so clients with a wrong one work there. Western text is next to never valid UTF-8.
  if ((!decoder || encoding === 'windows-1252') && isUtf8(bytesIn(raw))) return parse(body.toString());
  return decoder && parse(raw, '&', '=', { decodeURIComponent: (part) => decoder.decode(bytesIn(part)) });
}

function bytesIn(encoded: string): Buffer {
  const unescaped = encoded.replace(/%([\da-f]{2})/gi, (_match, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return Buffer.from(unescaped, 'latin1');
}
