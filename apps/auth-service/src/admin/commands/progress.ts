const BAR_WIDTH = 30;

/** A bar on a terminal, and a line every few seconds elsewhere. Short work shows nothing. */
export class ProgressBar {
  private shownAt = performance.now();
  private isOnScreen = false;

  readonly update = (what: string, done: number, total: number): void => {
    const { stderr } = process;
    if (performance.now() - this.shownAt < (stderr.isTTY ? 100 : 2000)) return;
    this.shownAt = performance.now();
    const count = done < total ? `${done} of ${total}` : String(done);
    const bar = '#'.repeat(Math.round((done / Math.max(done, total)) * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
    stderr.write(stderr.isTTY ? `\r\x1b[K${what} [${bar}] ${count}` : `${what}: ${count}\n`);
    this.isOnScreen = stderr.isTTY;
  };

  finish(): void {
    if (this.isOnScreen) process.stderr.write('\r\x1b[K');
  }
}
