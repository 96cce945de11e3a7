import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { VERSION } from '@nest-uaa/platform';
import { describeEachDatabase } from '@nest-uaa/test-support';
import { recordRelease } from '../support/release-fixture.js';
import { expectWhole, FIXTURES, releasedDatabase } from '../support/released-database.js';

const { RECORD_RELEASE } = process.env;

describeEachDatabase('a database made by a release', (dialect) => {
  if (RECORD_RELEASE) beforeAll(() => recordRelease(join(FIXTURES, RECORD_RELEASE), dialect));

  const releases = readdirSync(FIXTURES).filter((name) => existsSync(join(FIXTURES, name, `${dialect}.sql`)));

  it.each(RECORD_RELEASE ? [RECORD_RELEASE] : releases)('opens whole, from %s', async (release) => {
    await expectWhole(await releasedDatabase(release, dialect));
  });
});

describe('this release', () => {
  it('has a database fixture', () => {
    expect(existsSync(join(FIXTURES, VERSION))).toBe(true);
  });
});
