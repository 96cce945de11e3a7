import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { later } from '@nest-uaa/test-support';
import { Controller } from '@nestjs/common';
import { EventPattern, ServerKafka } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { CurrentCaller, ResourceServerModule, Roles } from '../index.js';
import { TestTokens } from '../testing.js';

/** Nest's own Kafka server, handed its records directly. */
class WithoutBroker extends ServerKafka {
  override async listen(ready: () => void) {
    ready();
  }
}

it("takes a Kafka event's token from its headers or payload, drops a refused event, and fails one that cannot be checked", async () => {
  const [tokens, seen, strategy] = [new TestTokens(), [] as string[], new WithoutBroker({})];
  @Controller()
  class Orders {
    @EventPattern('orders') @Roles('ADMIN') take(@CurrentCaller('name') name: string) {
      seen.push(name);
    }
  }
  const module = await Test.createTestingModule({
    imports: [ResourceServerModule.forRoot({ validation: tokens })],
    controllers: [Orders],
  }).compile();
  const app = module.createNestMicroservice({ strategy, logger: false });
  later(() => app.close());
  await app.listen();
  const deliver = (token?: string, payload = {}) =>
    strategy.handleMessage({
      topic: 'orders',
      partition: 0,
      message: {
        value: Buffer.from(JSON.stringify(payload)),
        headers: token ? { Authorization: Buffer.from(`Bearer ${token}`) } : {},
      },
    } as never);
  const admin = (username: string) => tokens.tokenFor({ username, roles: ['ADMIN'] });

  for (const token of [undefined, 'bad', tokens.tokenFor({ username: 'plain' }), admin('header')])
    await deliver(token);
  await deliver(undefined, { access_token: admin('payload') });
  expect(seen).toEqual(['header', 'payload']);
  jest.spyOn(tokens, 'validate').mockRejectedValue(temporarilyUnavailable('down'));
  await expect(deliver('any')).rejects.toMatchObject({ statusCode: 503 });
});
