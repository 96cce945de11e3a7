import { AsyncLocalStorage } from 'node:async_hooks';
import { later } from '@nest-uaa/test-support';
import { Caller } from '../caller.js';
import { TokenWatches } from './token-watches.js';

it("does not judge one connection in the async context of another's request", async () => {
  const request = new AsyncLocalStorage<string>();
  later(() => request.disable());
  const callerOf = (token: string, authorities: string[]) =>
    new Caller(token, { clientId: 'app', scopes: [], authorities });
  const watches = new TokenWatches({ validate: async (token) => callerOf(token, ['ROLE_NEW']) });
  const watch = (token: string) =>
    new Promise((resolve) => {
      const judge = async () => void resolve(request.getStore());
      request.run(token, () => later(watches.add({ caller: callerOf(token, []), judge, end: resolve })));
    });
  expect(await Promise.all([watch('first'), watch('second')])).toEqual([undefined, undefined]);
});
