import { later, sleep } from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { Repeater } from './repeater.js';

function failingRepeater() {
  const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => undefined);
  later(() => warn.mockRestore());
  const repeater = new Repeater('Test', 60_000, () => Promise.reject(new Error('aborted')));
  later(() => repeater.stop());
  repeater.start();
  return { repeater, warn };
}

describe('a repeater', () => {
  it('logs a lasting failure once', async () => {
    const { repeater, warn } = failingRepeater();
    for (let run = 0; run < 3; run++) {
      repeater.wake();
      await sleep(1);
    }
    expect(warn.mock.calls).toEqual([['aborted']]);
  });

  it('says nothing of work that fails after it was stopped', async () => {
    const { repeater, warn } = failingRepeater();
    repeater.wake();
    await repeater.stop();
    expect(warn).not.toHaveBeenCalled();
  });
});
