import { readdirSync, readFileSync } from 'node:fs';

const MS_A_TICK = 10;

/** Nothing for a process that has ended meanwhile. */
function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

export function processesNamed(names) {
  return readdirSync('/proc').filter((pid) => /^\d+$/.test(pid) && names.includes(read(pid, 'comm').trim()));
}

/** User and system time so far, of all their threads and of their children that have ended (proc(5), fields 14 to 17). */
export function processorMs(...pids) {
  const ticks = pids.flatMap((pid) => read(pid, 'stat').split(') ').at(-1).split(' ').slice(11, 15));
  return ticks.reduce((sum, each) => sum + Number(each), 0) * MS_A_TICK;
}

/** Returns a function for the percentage of the time wanted since now that the host of this virtual machine gave to others. */
export function countStolenTime() {
  const ticks = () => {
    const [user, nice, system, , , irq, softIrq, stolen] = readFileSync('/proc/stat', 'utf8')
      .match(/\d+/g)
      .map(Number);
    return { stolen, wanted: user + nice + system + irq + softIrq + stolen };
  };
  const before = ticks();
  return () => {
    const after = ticks();
    return Math.round((100 * (after.stolen - before.stolen)) / (after.wanted - before.wanted));
  };
}
