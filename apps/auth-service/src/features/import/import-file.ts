import { setImmediate } from 'node:timers/promises';
import { invalidRequest } from '@nest-uaa/protocol';
import { sha256 } from '../../infra/secrets/digest.js';
import { decodeCsv } from './decode.js';
import type { HeaderRules } from './header.js';
import { MAX_FILE_BYTES } from './limits.js';
import { type CsvRow, readRows } from './read-rows.js';

const PIECE_BYTES = 4096;
// A batch is one transaction, for which other writers may have to wait.
const BATCH_ROWS = 500;
const BATCH_LENGTH = 200_000;

/** The whole file, or a function that reads it from its start, so that it need not fit in memory. */
export type CsvSource = Buffer | (() => AsyncIterable<Buffer>);

export interface Batch {
  /** A digest of the batch's names only, so that it reveals no password and survives a correction in another batch. */
  readonly id: string;
  readonly rows: readonly CsvRow[];
}

export function assertFileSize(bytes: number): void {
  if (bytes > MAX_FILE_BYTES)
    throw invalidRequest(`The file is over ${MAX_FILE_BYTES / 1e9} GB. Split it into several`);
}

/** A file that is read twice. The second time, it gives only rows that are as they were the first time. */
export class ImportFile {
  notices: readonly string[] = [];
  private checked: readonly string[] | undefined;

  constructor(
    private readonly source: CsvSource,
    private readonly encoding: string | undefined,
    private readonly rules: HeaderRules,
  ) {}

  async *batches(): AsyncIterable<Batch> {
    const changed = (): Error => invalidRequest('The file has changed while it was being imported');
    const digests: string[] = [];
    for await (const rows of this.rowsInBatches()) {
      const digest = sha256(JSON.stringify(rows));
      if (this.checked && this.checked[digests.length] !== digest) throw changed();
      digests.push(digest);
      yield { id: sha256(JSON.stringify(rows.map(({ cells }) => cells.username ?? cells.email))), rows };
      await setImmediate();
    }
    if ((this.checked ??= digests).length !== digests.length) throw changed();
  }

  private async *rowsInBatches(): AsyncIterable<CsvRow[]> {
    const { header, rows } = await readRows(decodeCsv(this.pieces(), this.encoding), this.rules);
    this.notices = header.notices;
    let [batch, length]: [CsvRow[], number] = [[], 0];
    for await (const row of rows) {
      length += Object.values(row.cells).join('').length;
      if (batch.push(row) < BATCH_ROWS && length < BATCH_LENGTH) continue;
      yield batch;
      [batch, length] = [[], 0];
    }
    if (batch.length > 0) yield batch;
  }

  private async *pieces(): AsyncIterable<Buffer> {
    const { source } = this;
    let size = 0;
    for await (const bytes of typeof source === 'function' ? source() : [source]) {
      assertFileSize((size += bytes.length));
      for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
        yield bytes.subarray(start, start + PIECE_BYTES);
        // Reading a file from memory never yields to the event loop, and would block the server's other requests.
        await setImmediate();
      }
    }
  }
}
