import { call, eventually, later } from '@nest-uaa/test-support';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { ENDINGS, type Stage } from './stage.js';

export function connect({ url }: Stage, token?: string) {
  const client = createClient({
    url: `${url.replace('http', 'ws')}/graphql`,
    webSocketImpl: WebSocket,
    retryAttempts: 0,
    connectionParams: token ? { authorization: `Bearer ${token}` } : {},
  });
  later(() => client.dispose());
  /** `ended` gives the codes of its errors. */
  return (field: string) => {
    const [events, codes] = [[] as unknown[], [] as unknown[]];
    const ended = (async () => {
      for await (const { data, errors } of client.iterate({ query: `subscription { ${field} }` }))
        if (errors) codes.push(...errors.map(({ extensions }) => extensions?.code));
        else events.push(data![field]);
      return codes;
    })();
    return { events, ended };
  };
}

/** With a `resolve` of its own, with nothing, and with a `filter`. */
const SUBSCRIPTIONS = ['ticks', 'bare', 'filtered'];

export function checkGraphql(stage: () => Stage) {
  async function ask(query: string, bearer?: string) {
    const { data, errors = [] } = (await call(`${stage().url}/graphql`, { bearer, json: { query } })).body;
    return { data, codes: errors.map(({ extensions }) => extensions?.code) };
  }

  it('queries and mutations need a token and their role', async () => {
    const [user, admin] = [await stage().uaa.newUser(), await stage().admin()];
    expect((await ask('{ me }')).codes).toEqual(['UNAUTHENTICATED']);
    expect((await ask('{ me }', 'bad')).codes).toEqual(['UNAUTHENTICATED']);
    expect((await ask('{ me greeting }', user.access)).data).toEqual({
      me: user.username,
      greeting: user.username,
    });
    expect((await ask('{ greeting }')).data).toEqual({ greeting: 'guest' });
    expect((await ask('mutation { wipe }', user.access)).codes).toEqual(['FORBIDDEN']);
    expect((await ask('mutation { wipe }', admin.access)).data).toEqual({ wipe: 'secret' });
  });

  it('a field under a public query keeps its own rule, and one without a rule follows the query', async () => {
    const [user, admin] = [await stage().uaa.newUser(), await stage().admin()];
    const query = '{ products { price margin } }';
    const data = (margin: string | null) => ({ products: Array(2).fill({ price: 'cheap', margin }) });
    expect(await ask(query)).toEqual({ data: data(null), codes: Array(2).fill('UNAUTHENTICATED') });
    expect(await ask(query, user.access)).toEqual({ data: data(null), codes: Array(2).fill('FORBIDDEN') });
    expect(await ask(query, admin.access)).toEqual({ data: data(`secret for ${admin.username}`), codes: [] });
  });

  it("another service's token is no caller, even for a field without a rule", async () => {
    const { data, codes } = await ask(
      '{ products { margin buyer } }',
      await stage().uaa.clientToken('foreign:s'),
    );
    expect([data.products[1], codes[0]]).toEqual([{ margin: null, buyer: 'guest' }, 'FORBIDDEN']);
    expect((await ask('{ me }', await stage().uaa.clientToken('foreign:s'))).codes).toEqual(['FORBIDDEN']);
  });

  it('a subscription that is posted like a query gives nothing', async () => {
    expect((await ask('subscription { ticks }')).data ?? null).toBeNull();
  });

  it("a query on a socket stops working with the handshake's token", async () => {
    const { access, username, end } = await stage().doomed('is revoked');
    class WithHeader extends WebSocket {
      constructor(url: string, protocol: string) {
        super(url, protocol, {
          headers: { authorization: `Bearer ${access}` },
          finishRequest: (request) => void request.setHeader('Upgrade', 'WebSocket').end(),
        });
      }
    }
    const client = createClient({
      url: `${stage().url.replace('http', 'ws')}/graphql`,
      webSocketImpl: WithHeader,
      lazy: false,
      retryAttempts: 0,
      onNonLazyError: () => undefined,
    });
    later(() => client.terminate());
    const me = () =>
      client
        .iterate({ query: '{ me }' })
        .next()
        .then(
          ({ value }) => value.data?.me,
          () => undefined,
        );
    expect(await me()).toBe(username);
    await end();
    await eventually(async () => expect(await me()).toBeUndefined());
  });

  it.each(SUBSCRIPTIONS)('the subscription %s needs a token and its role', async (field) => {
    const [guest, user] = [
      connect(stage())(field),
      connect(stage(), (await stage().uaa.newUser()).access)(field),
    ];
    expect([await guest.ended, await user.ended]).toEqual([['UNAUTHENTICATED'], ['FORBIDDEN']]);
    expect([...guest.events, ...user.events]).toEqual([]);
  });

  it.each(ENDINGS)('subscriptions end when their token %s, and a public one goes on', async (how, status) => {
    const { access, username, end } = await stage().doomed(how);
    const subscribe = connect(stage(), access);
    const [open, ...guarded] = ['news', ...SUBSCRIPTIONS].map(subscribe);
    for (const { events } of guarded) await eventually(() => expect(events).toContain(username));
    await end();
    for (const { ended } of guarded)
      expect(await ended).toEqual([status === 401 ? 'UNAUTHENTICATED' : 'FORBIDDEN']);
    expect(guarded.flatMap(({ events }) => events).filter((event) => event !== username)).toEqual([]);
    const heard = open.events.length;
    await eventually(() => expect(open.events.length).toBeGreaterThan(heard));
  });
}

export function checkSharedContext(stage: () => Stage) {
  it('each request still has its own caller', async () => {
    const me = async (bearer?: string) =>
      (await call(`${stage().url}/graphql`, { bearer, json: { query: '{ me }' } })).body.data?.me;
    const [first, second] = [await stage().uaa.newUser(), await stage().uaa.newUser()];
    expect([await me(first.access), await me(), await me(second.access)]).toEqual([
      first.username,
      undefined,
      second.username,
    ]);
  });
}
