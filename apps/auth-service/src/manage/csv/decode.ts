import { invalidRequest } from '@nest-uaa/protocol';
import iconv from 'iconv-lite';

const WORKBOOK_SIGNATURES = ['504b0304', 'd0cf11e0'];

/** A legacy code page must be named: a wrong guess would store names and passwords that nobody can type. */
export function decodeCsv(bytes: Buffer, named: string | undefined): string {
  if (WORKBOOK_SIGNATURES.includes(bytes.subarray(0, 4).toString('hex')))
    throw invalidRequest('This is a workbook or an archive. Save the sheet as "CSV UTF-8"');
  const encoding = unicodeEncodingOf(bytes) ?? named ?? 'UTF-8';
  const isKnown: boolean = iconv.encodingExists(encoding);
  if (!isKnown) throw invalidRequest(`There is no encoding named ${encoding}`);
  const text = iconv.decode(bytes, encoding).replace(/\r\n?/g, '\n');
  const fault = text.search(/[\0\ufffd]/);
  if (fault < 0) return text;
  throw invalidRequest(
    `Line ${text.slice(0, fault).split('\n').length} is not valid ${encoding}. Save the file as "CSV UTF-8", or name its code page, as in --encoding windows-1252`,
  );
}

/** By byte-order mark, or by the zero byte beside a first ASCII character. */
function unicodeEncodingOf(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 4).toString('hex');
  if (start.startsWith('efbbbf')) return 'UTF-8';
  if (start === 'fffe0000' || start === '0000feff') return 'UTF-32';
  if (/^(feff|00)/.test(start)) return 'UTF-16BE';
  return /^(fffe|..00)/.test(start) ? 'UTF-16LE' : undefined;
}
