import { getBOMEncoding } from '@exodus/bytes/encoding.js';
import { invalidRequest } from '@nest-uaa/protocol';
import iconv from 'iconv-lite';
import { MAX_LINES } from './limits.js';

/**
 * The text, a piece at a time and with plain line ends. An encoding other than UTF-8 must have a byte order mark or be
 * named: a wrong guess would store names and passwords that nobody can type.
 */
export async function* decodeCsv(pieces: AsyncIterable<Buffer>, encoding = 'UTF-8'): AsyncIterable<string> {
  let [line, endedInReturn] = [1, false];
  for await (const raw of decoded(pieces, encoding)) {
    const text = raw.slice(endedInReturn && raw.startsWith('\n') ? 1 : 0).replace(/\r\n?/g, '\n');
    if (raw !== '') endedInReturn = raw.endsWith('\r');
    if (text.includes('\0'))
      throw invalidRequest(
        'The file has zero bytes in it, as a workbook has, or UTF-16 without a byte order mark. Save it as "CSV UTF-8"',
      );
    const fault = text.indexOf('\ufffd');
    line += text.slice(0, fault < 0 ? undefined : fault).split('\n').length - 1;
    // The last line's end starts no further line.
    if (line > MAX_LINES + 1)
      throw invalidRequest(`The file has more than ${MAX_LINES} lines. Split it into several`);
    if (fault >= 0)
      throw invalidRequest(
        `Line ${line} is not valid ${encoding}. Save the file as "CSV UTF-8", or name its code page, such as windows-1252 (the command takes it as --encoding)`,
      );
    yield text;
  }
}

/** By iconv-lite, because the Encoding Standard lacks the code pages of Excel's "CSV (MS-DOS)". */
async function* decoded(pieces: AsyncIterable<Buffer>, encoding: string): AsyncIterable<string> {
  const isKnown: boolean = iconv.encodingExists(encoding);
  if (!isKnown)
    throw invalidRequest(`The encoding ${encoding} is not supported. Save the file as "CSV UTF-8"`);
  let decoder: ReturnType<typeof iconv.getDecoder> | undefined;
  for await (const piece of pieces)
    yield (decoder ??= iconv.getDecoder(getBOMEncoding(piece) ?? encoding)).write(piece);
  yield decoder?.end() ?? '';
}
