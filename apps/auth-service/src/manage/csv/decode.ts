import { invalidRequest } from '@nest-uaa/protocol';
import iconv from 'iconv-lite';
import { MAX_LINES } from './limits.js';

const WORKBOOK_SIGNATURES = ['504b0304', 'd0cf11e0'];
const SIGNATURE_BYTES = 4;

/**
 * The text, a piece at a time and with plain line ends. A legacy code page must be named: a wrong guess would store
 * names and passwords that nobody can type.
 */
export async function* decodeCsv(
  pieces: AsyncIterable<Buffer>,
  named: string | undefined,
): AsyncIterable<string> {
  let [start, decode]: [Buffer, ((bytes?: Buffer) => string) | undefined] = [Buffer.alloc(0), undefined];
  for await (const piece of pieces) {
    if (decode) yield decode(piece);
    else if ((start = Buffer.concat([start, piece])).length >= SIGNATURE_BYTES)
      yield (decode = decoderFor(start, named))(start);
  }
  if (!decode) yield (decode = decoderFor(start, named))(start);
  yield decode();
}

/** The decoder is called without bytes at the end. */
function decoderFor(start: Buffer, named: string | undefined): (bytes?: Buffer) => string {
  const signature = start.subarray(0, SIGNATURE_BYTES).toString('hex');
  if (WORKBOOK_SIGNATURES.includes(signature))
    throw invalidRequest('This is a workbook or an archive. Save the sheet as "CSV UTF-8"');
  const encoding = unicodeEncodingOf(signature) ?? named ?? 'UTF-8';
  const isKnown: boolean = iconv.encodingExists(encoding);
  if (!isKnown) throw invalidRequest(`There is no encoding named ${encoding}`);
  const decoder = iconv.getDecoder(encoding);
  let [line, endedInReturn] = [1, false];
  return (bytes) => {
    const raw = (bytes ? decoder.write(bytes) : decoder.end()) ?? '';
    const text = raw.slice(endedInReturn && raw.startsWith('\n') ? 1 : 0).replace(/\r\n?/g, '\n');
    if (raw !== '') endedInReturn = raw.endsWith('\r');
    const fault = text.search(/[\0\ufffd]/);
    line += text.slice(0, fault < 0 ? undefined : fault).split('\n').length - 1;
    // The last line's end starts no further line.
    if (line > MAX_LINES + 1)
      throw invalidRequest(`The file has more than ${MAX_LINES} lines. Split it into several`);
    if (fault < 0) return text;
    throw invalidRequest(
      `Line ${line} is not valid ${encoding}. Save the file as "CSV UTF-8", or name its code page, such as windows-1252 (the command takes it as --encoding)`,
    );
  };
}

/** By byte-order mark, or by the zero byte beside a first ASCII character. */
function unicodeEncodingOf(signature: string): string | undefined {
  if (signature.startsWith('efbbbf')) return 'UTF-8';
  if (signature === 'fffe0000' || signature === '0000feff') return 'UTF-32';
  if (/^(feff|00)/.test(signature)) return 'UTF-16BE';
  return /^(fffe|..00)/.test(signature) ? 'UTF-16LE' : undefined;
}
