import { providerOf } from './interleaving.js';
import type { Uaa } from './services.js';

/** Makes this server read the database's clock as so much later from now on. */
export function advanceDatabaseClock(uaa: Uaa, seconds: number) {
  const database = providerOf(uaa, 'Database');
  const select = database.select.bind(database);
  const { now } = database.dialect;
  database.select = (sql: string, values) => select(sql.replace(now, `${now} + ${seconds}`), values);
}

/** Lets time pass for the server and its database alike. Without its note of the time, the database sees no leap. */
export async function passTime(uaa: Uaa, seconds: number) {
  advanceDatabaseClock(uaa, seconds);
  uaa.clock.advance(seconds);
  await uaa.db.run('DELETE FROM uaa_clock');
}
