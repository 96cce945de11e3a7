import { later, sleep } from '@nest-uaa/test-support';
import type { INestApplication } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import fc from 'fast-check';

type Server = { app: INestApplication };

export function providerOf({ app }: Server, name: string) {
  const providers = [...app.get(ModulesContainer).values()].flatMap((module) => [
    ...module.providers.values(),
  ]);
  return providers.find((provider) => provider.name === name)!.instance;
}

/** Pauses of a few milliseconds, the same ones for the same seed. */
export function seededPauses(seed: number) {
  const lengths = fc.sample(fc.constantFrom(0, 0, 0, 0, 1, 2, 5), { seed, numRuns: 997 });
  let next = 0;
  return async (scale = 1) => {
    const ms = lengths[next++ % lengths.length] * scale;
    if (ms > 0) await sleep(ms);
  };
}

/** Makes a server pause before each statement and each commit, so that racing requests meet at ever new points. */
export function pauseStatements(server: Server, pause: () => Promise<void>) {
  const database = providerOf(server, 'Database');
  const withConnection = database.withConnection.bind(database);
  const paused = (connection) => {
    const link = new Proxy(connection.link, {
      get: (target, name) => (name === 'commit' ? () => pause().then(() => target.commit()) : target[name]),
    });
    return Object.assign(Object.create(connection), {
      link,
      withRunner: (work) => pause().then(() => connection.withRunner(work)),
    });
  };
  database.withConnection = (work, options) =>
    withConnection((connection) => work(paused(connection)), options);
}

/** Holds requests at one point of their work, once it is closed. */
export class Gate {
  private held: (() => void)[] | undefined;
  private arrived = () => undefined as void;

  readonly pass = () =>
    new Promise<undefined>((resolve) => {
      if (!this.held) return resolve(undefined);
      this.held.push(() => resolve(undefined));
      this.arrived();
    });

  /** Starts the requests, and resolves when all are held. Later ones pass freely. */
  async hold<Result>(requests: (() => Promise<Result>)[]) {
    const held: (() => void)[] = (this.held = []);
    const allHeld = new Promise<void>(
      (resolve) => (this.arrived = () => void (held.length === requests.length && resolve())),
    );
    const answers = requests.map((request) => request());
    const early = await Promise.race([allHeld, ...answers]);
    this.held = undefined;
    if (early) throw new Error(`A request ended before the gate: ${JSON.stringify(early)}`);
    return { releases: held, answers: Promise.all(answers) };
  }

  /** Puts the gate just after a method. One of the hasher's puts it between a proof and its write. */
  after(server: Server, method: string, provider = 'PasswordHasher') {
    const instance = providerOf(server, provider);
    const real = instance[method].bind(instance);
    const spy = jest.spyOn(instance, method).mockImplementation(async (...args) => {
      const result = await real(...args);
      await this.pass();
      return result;
    });
    later(() => spy.mockRestore());
    return this;
  }
}
