// The same work with 100,000 and with 1,000,000 stored tokens.
import { hash, randomBytes } from 'node:crypto';
import { forms, interleave, measure } from '../support/load.js';
import { databaseWithUsers } from '../support/population.js';
import { printTargets, ratio } from '../support/report.js';
import { postForm, startUaa } from '../support/servers.js';

const SIZES = [100_000, 1_000_000];
/** Five times what the cache holds, spread evenly over the table and asked for in random order. */
const CHECKED = 100_000;
const BATCH = 10_000;

/** Writes rows as the server would have over the last hours, copied from one that it really wrote. */
async function fill(db, uaa, size) {
  await postForm(`${uaa.url}/oauth/token`, { grant_type: 'client_credentials' });
  const [model] = await db.query('SELECT * FROM uaa_token');
  const kept = [];
  for (let start = 0; start < size; start += BATCH) {
    const rows = Array.from({ length: BATCH }, (_, offset) => {
      const age = Math.round((1 - (start + offset) / size) * 6 * 3600_000) + 1000;
      const time = (model.issued_at - age).toString(36).padStart(9, '0');
      const token = time + randomBytes(32).toString('base64url');
      if (offset % (size / CHECKED) === 0) kept.push(token);
      const id = time + hash('sha256', token, 'base64url').slice(0, 27);
      return Object.values({
        ...model,
        id,
        issued_at: model.issued_at - age,
        expires_at: model.expires_at - age,
      });
    });
    await db.query('INSERT INTO uaa_token VALUES ?', [rows]);
  }
  return kept.sort((a, b) => (a.slice(9) < b.slice(9) ? -1 : 1));
}

export default async function run() {
  const [checks, grants, servers] = [{}, {}, []];
  for (const size of SIZES) {
    const db = await databaseWithUsers(1);
    const uaa = await startUaa(db);
    const tokens = await fill(db, uaa, size);
    // Each run goes on where the last stopped, so it never meets a token that is still cached.
    checks[`uncached checks, ${size.toLocaleString('en')} stored`] = forms(
      uaa,
      '/oauth/check_token',
      tokens.map((token) => ({ token })),
      '"active":true',
    );
    const [{ last }] = await db.query('SELECT MAX(id) AS last FROM uaa_token');
    grants[`grants, ${size.toLocaleString('en')} stored`] = async (seconds) => {
      const round = await measure(
        forms(uaa, '/oauth/token', [{ grant_type: 'client_credentials' }], 'access_token'),
        seconds,
      );
      await db.query('DELETE FROM uaa_token WHERE id > ?', [last]);
      return round;
    };
    servers.push(uaa);
  }
  const [smallChecks, largeChecks] = Object.values(await interleave(checks));
  const [smallGrants, largeGrants] = Object.values(await interleave(grants));
  printTargets([
    ratio('Uncached checks, large against small', largeChecks, smallChecks),
    ratio('Grants, large against small', largeGrants, smallGrants),
    [
      'Peak memory, small and large',
      '',
      servers.map((server) => `${server.peakMegabytes()} MB`).join(' and '),
      '',
    ],
  ]);
}
