import { FOLLOW_HEADER, LEASE_MS } from '@nest-uaa/protocol';
import { StillClock } from '@nest-uaa/test-support';
import fc from 'fast-check';
import { PassThrough } from 'node:stream';
import { UaaConnection } from '../validators/uaa-connection.js';
import { CachingValidator } from './caching.validator.js';

const USERS = ['a', 'b'];
const EDIT_BOUND_MS = 5000;
const WATCH_MS = 70_000;

/** The server as the protocol describes it. Each user has one token, whose answer is a version that counts up. */
class ModelServer {
  readonly version = new Map(USERS.map((user) => [user, 0]));
  /** By user and version, the moment from which a guard must no longer give it. */
  readonly deadlines = new Map<string, number>();
  readonly events: string[] = [];
  readonly watches = new Map<string, { fingerprint: number; until: number }>();
  private lookedAt = -Infinity;
  /** What is written waits in `unsent` until the network passes it on. */
  stream?: { body: PassThrough; beganAt: number; unsent: { text: string; event?: number }[] };
  /** The versions that each event ended. */
  readonly endedBy: number[] = [];

  constructor(private readonly clock: StillClock) {}

  change(user: string, isAnnounced: boolean) {
    const old = this.version.get(user)!;
    this.version.set(user, old + 1);
    this.deadlines.set(`${user}${old}`, this.clock.elapsed() + (isAnnounced ? LEASE_MS : EDIT_BOUND_MS));
    if (isAnnounced) this.announce(user);
  }

  /** A change that is told only in words which the guard does not know. */
  changeStrangely(user: string, event: string, data: string) {
    const old = this.version.get(user)!;
    this.version.set(user, old + 1);
    this.deadlines.set(`${user}${old}`, this.clock.elapsed() + LEASE_MS);
    this.write(event, data);
  }

  /** Finds the edits to those that are watched. */
  look() {
    for (const [user, watch] of this.watches) {
      if (watch.until < this.clock.elapsed() || watch.fingerprint === this.version.get(user)) continue;
      watch.fingerprint = this.version.get(user)!;
      this.announce(user);
    }
    this.lookedAt = this.clock.elapsed();
  }

  beat() {
    if (!this.stream) return;
    const now = this.clock.elapsed();
    const validMs = Math.max(0, Math.min(LEASE_MS, this.lookedAt + EDIT_BOUND_MS - now));
    this.write(
      'heartbeat',
      JSON.stringify({ atMs: now - this.stream.beganAt, validMs, position: String(this.events.length) }),
    );
  }

  open(position: string | undefined, kind: string) {
    this.stream = {
      body: new PassThrough({ encoding: 'utf8' }),
      beganAt: this.clock.elapsed(),
      unsent: [],
    };
    const resumes = position !== undefined && kind === 'same';
    this.write(
      'ready',
      kind === 'foreign' ? '1' : JSON.stringify({ resumes, epoch: 'e', maxBodyBytes: 1000 }),
    );
    if (resumes)
      for (let event = Number(position); event < this.events.length; event++)
        this.write('change', this.events[event]!, event);
    return this.stream.body;
  }

  confirm({ ids, watch }: { ids: string[]; watch: boolean }) {
    const now = this.clock.elapsed();
    const watchedMs = ids.map((user) => {
      if (!watch) return 0;
      const fingerprint = this.watches.get(user)?.fingerprint ?? this.version.get(user)!;
      this.watches.set(user, { fingerprint, until: now + WATCH_MS });
      return fingerprint === this.version.get(user) ? WATCH_MS : 0;
    });
    return { versions: ids.map((user) => String(this.version.get(user))), watchedMs, epoch: 'e' };
  }

  private announce(user: string) {
    this.endedBy.push(this.version.get(user)!);
    this.write('change', user, this.events.push(user) - 1);
  }

  private write(name: string, data: string, event?: number) {
    this.stream?.unsent.push({ text: `event: ${name}\ndata: ${data}\n\n`, event });
  }
}

/** A real validator, with a network between it and the model that moves only when it is told to. */
function setUp() {
  const clock = new StillClock();
  const server = new ModelServer(clock);
  const answers: (() => void)[] = [];
  const state = { nextReplica: 'same', requests: 0, servedOnTrust: 0 };
  const delayed = <Value>(value: Value) => {
    state.requests++;
    return new Promise<Value>((resolve) => answers.push(() => resolve(value)));
  };
  const options = {
    uaaUrl: 'http://uaa.test',
    clientId: 'c',
    clientSecret: 's',
    clock,
    logger: { warn() {} },
  };
  const uaa = new UaaConnection(options);
  uaa.ask = (_url, request) =>
    delayed({ status: 200, header: () => undefined, body: server.confirm(JSON.parse(request!.body!)) });
  uaa.send = async (_url, { headers }, signal) => {
    const body = server.open(
      JSON.parse(decodeURIComponent(headers![FOLLOW_HEADER]!)).position,
      state.nextReplica,
    );
    signal.addEventListener('abort', () => body.destroy());
    return { status: 200, header: () => 'text/event-stream', body };
  };
  const check = (user: string) => {
    const version = String(server.version.get(user));
    return delayed({
      facts: { clientId: version, scopes: [], authorities: [] },
      lease: { id: user, version, tags: [user] },
    });
  };
  const validator = new CachingValidator({ check }, uaa, options);
  validator['accepted'].stop();

  /** For each user, the lowest version that the events which have arrived leave possible. */
  const heard = new Map<string, number>();
  const faults: string[] = [];
  const calls: Promise<unknown>[] = [];
  const settle = () => new Promise(setImmediate);
  const passOn = async (count: number) => {
    const arrived = server.stream?.unsent.splice(0, count) ?? [];
    for (const { text } of arrived) server.stream!.body.write(text);
    await settle();
    for (const { event } of arrived)
      if (event !== undefined) heard.set(server.events[event]!, server.endedBy[event]!);
  };
  const steps = {
    call(user: string) {
      const [calledAt, lowest] = [clock.elapsed(), heard.get(user) ?? 0];
      const entry = validator['accepted']['entries'].peek(user);
      if (entry && calledAt - entry.askedAt >= LEASE_MS && validator.factsOf(user)) state.servedOnTrust++;
      const judge = ({ clientId: version }: { clientId: string }) => {
        if (Number(version) < lowest) faults.push(`${user}${version} came after its event`);
        if (calledAt >= (server.deadlines.get(user + version) ?? Infinity))
          faults.push(`${user}${version} came too late`);
      };
      calls.push(validator.validate(user).then(judge));
    },
    change: (user: string) => server.change(user, true),
    edit: (user: string) => server.change(user, false),
    answerFirst: () => answers.shift()?.(),
    answerLast: () => answers.pop()?.(),
    passOne: () => passOn(1),
    passAll: () => passOn(Infinity),
    /** Time passes, and the server does its part, but nothing arrives. */
    wait() {
      clock.advance(1.25);
      server.look();
      server.beat();
      void validator['accepted'].maintain();
    },
    /** The server cannot look for edits. */
    waitBlind() {
      clock.advance(2.5);
      server.beat();
    },
    async allWell() {
      for (let tick = 0; tick < 3; tick++) {
        validator.onApplicationBootstrap();
        await settle();
        steps.wait();
        await steps.passAll();
        for (const answer of answers.splice(0)) answer();
      }
    },
    /** So many changes to others that the guard forgets the older ones. */
    async flood() {
      if (!validator.statistics.isFollowingChanges) return;
      server.stream?.body.write(
        `event: change\ndata: ${Array.from({ length: 1000 }, (_, index) => `x${index}`).join(' ')}\n\n`,
      );
      await settle();
      void validator['accepted'].maintain();
    },
    cut() {
      server.stream?.body.destroy();
      server.stream = undefined;
    },
    reconnect(_user: string, replica: string) {
      state.nextReplica = replica;
      validator.onApplicationBootstrap();
    },
  };
  const play = async (script: readonly (readonly [keyof typeof steps, string?, string?])[]) => {
    for (const [step, user = 'a', replica = 'same'] of script) {
      await steps[step](user, replica);
      await settle();
    }
  };
  const finish = async () => {
    for (let isDone = false; !isDone; await settle()) {
      isDone = answers.length === 0;
      for (const answer of answers.splice(0)) answer();
    }
    await Promise.all(calls);
    validator.onModuleDestroy();
    return faults;
  };
  return { play, finish, state, server, names: Object.keys(steps) as (keyof typeof steps)[] };
}

const WARM = [
  ['allWell'],
  ['call', 'a'],
  ['call', 'b'],
  ['answerFirst'],
  ['answerFirst'],
  ['allWell'],
] as const;

describe("the guard's cache, against a model of the server,", () => {
  it('gives no answer after its event has arrived, or later than the promised bound, in any interleaving', async () => {
    const often = fc.constantFrom('call', 'wait', 'allWell');
    const anyStep = fc.tuple(
      fc.oneof(often, { arbitrary: fc.constantFrom(...setUp().names), weight: 2 }),
      fc.constantFrom(...USERS),
      fc.constantFrom('same', 'same', 'same', 'restored', 'foreign'),
    );
    let servedOnTrust = 0;
    await fc.assert(
      fc.asyncProperty(fc.array(anyStep, { maxLength: 60, size: 'max' }), async (script) => {
        const { play, finish, state } = setUp();
        await play([...WARM, ...script]);
        servedOnTrust += state.servedOnTrust;
        expect(await finish()).toEqual([]);
      }),
      { seed: 20261223, numRuns: 1000 },
    );
    // Else the scripts would have tried nothing but short leases.
    expect(servedOnTrust).toBeGreaterThan(500);
  });

  it.each([
    ['same', 0],
    ['restored', 2],
    ['foreign', 2],
  ])(
    'asks nothing while the stream covers its tokens, and after moving to a %s replica asks %i times',
    async (replica, requests) => {
      const { play, finish, state } = setUp();
      const calls = [
        ['call', 'a'],
        ['call', 'b'],
      ] as const;
      await play(WARM);
      state.requests = 0;
      await play([['allWell'], ['allWell'], ...calls]);
      expect(state.requests).toBe(0);
      await play([['cut'], ['reconnect', 'a', replica], ['passAll'], ...calls]);
      expect([state.requests, await finish()]).toEqual([requests, []]);
    },
  );

  it.each([
    ['an unknown event', 'revoked', 'a'],
    ['an unknown start', 'ready', '1'],
    ['an unknown heartbeat', 'heartbeat', '{"until":1}'],
  ])('trusts only its short leases after %s, whatever heartbeats follow', async (_what, event, data) => {
    const { play, finish, state, server } = setUp();
    await play(WARM);
    server.watches.clear();
    server.changeStrangely('a', event, data);
    await play([['passAll'], ['allWell'], ['allWell'], ['call', 'a'], ['call', 'b']]);
    expect([state.servedOnTrust, await finish()]).toEqual([0, []]);
  });

  it('gains no time from heartbeats that were held back', async () => {
    const { play, finish, state } = setUp();
    await play([...WARM, ['wait'], ['change', 'a'], ['wait'], ['wait'], ['wait'], ['wait'], ['passOne']]);
    state.requests = 0;
    await play([['call', 'a']]);
    expect([state.requests, await finish()]).toEqual([1, []]);
  });
});
