import { findTools, TOOLS } from './find-tools.js';

/** Jest's global set-up. A suite whose tool is absent is skipped with a warning, but never in CI. */
export default async function setUp() {
  const found = await findTools();
  for (const [name, { remedy }] of Object.entries(TOOLS)) {
    if (found[name]) continue;
    if (process.env.TEST_REQUIRE_ALL) throw new Error(`The tests need ${name}: ${remedy}.`);
    console.warn(`WARNING: SKIPPING every test that needs ${name}. To run them, ${remedy}.`);
  }
  process.env.TEST_TOOLS = JSON.stringify(found);
}
