import { eventually, later } from '@nest-uaa/test-support';
import { ConnectionPool } from './connection-pool.js';

/** The failover suite has the real servers. These cases need an exact order of events. */
function poolOver(writable: boolean[], idleMs?: number) {
  const connect = async () => ({
    isWritable: writable.shift(),
    checkedAt: performance.now(),
    end: jest.fn(async () => undefined),
    destroy: jest.fn(),
  });
  const pool = new ConnectionPool(connect as never, 5, 20_000, idleMs);
  later(() => pool.close());
  return pool;
}

describe('the pool', () => {
  it('says goodbye on a connection that stays idle', async () => {
    const pool = poolOver([true], 50);
    const link = await pool.acquire();
    pool.release(link);
    await eventually(() => expect(link.end).toHaveBeenCalled());
  });

  it('hands out no read-only connection once another has found the writer', async () => {
    const pool = poolOver([false, true, true]);
    const links = [await pool.acquire(), await pool.acquire()];
    links.forEach((link) => pool.release(link));
    const again = await Promise.all([pool.acquire(), pool.acquire()]);
    again.forEach((link) => pool.release(link));
    expect(again.map(({ isWritable }) => isWritable)).toEqual([true, true]);
  });
});
