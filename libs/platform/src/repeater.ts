import { describeError } from '@nest-uaa/protocol';
import { Logger } from '@nestjs/common';

/** Runs background work at an interval. Runs never overlap, and a lasting failure is logged once. */
export class Repeater {
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private wanted = false;
  private failing = false;

  constructor(
    private readonly name: string,
    private readonly intervalMs: number,
    private readonly work: () => void | Promise<void>,
  ) {}

  get stopped(): boolean {
    return this.timer === undefined;
  }

  start(): void {
    this.timer ??= setInterval(() => {
      if (!this.running) this.wake();
    }, this.intervalMs).unref();
  }

  /** Runs the work now, or once more as soon as the run under way ends. */
  wake(): void {
    if (this.stopped) return;
    this.wanted = true;
    this.running ??= this.run().finally(() => (this.running = undefined));
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    await this.running;
  }

  private async run(): Promise<void> {
    while (this.wanted && !this.stopped) {
      this.wanted = false;
      try {
        await this.work();
        this.failing = false;
      } catch (error) {
        this.noteFailure(error);
      }
    }
  }

  private noteFailure(error: unknown): void {
    // Stopping may cut the work short, which is no fault of what it works on.
    if (!this.failing && !this.stopped) new Logger(this.name).warn(describeError(error));
    this.failing = true;
  }
}
