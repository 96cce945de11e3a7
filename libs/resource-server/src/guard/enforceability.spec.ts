import { later } from '@nest-uaa/test-support';
import { Controller, Get, Injectable } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { ResourceServerModule, Roles } from '../index.js';
import { TestTokens } from '../testing.js';

async function start(parts: object) {
  const imports = [ResourceServerModule.forRoot({ validation: new TestTokens() })];
  const module = await Test.createTestingModule({ imports, ...parts }).compile();
  const app = module.createNestApplication(new FastifyAdapter(), { logger: false });
  await app.init();
  later(() => app.close());
}

@Injectable()
class Billing {
  @Roles('ADMIN') refund() {}
}

@Injectable()
@Roles('ADMIN')
class Archive {}

@Controller()
class Orders {
  @Get() list() {}
  @Roles('ADMIN') helper() {}
}

it.each([
  ['Billing.refund', { providers: [Billing] }],
  ['Billing.refund', { providers: [{ provide: 'billing', useFactory: () => new Billing() }] }],
  ['Archive', { providers: [Archive] }],
  ['Orders.helper', { controllers: [Orders] }],
])('a rule on %s, for which no guard runs, stops the start', async (place, parts) => {
  await expect(start(parts)).rejects.toThrow(`The access rule on ${place} cannot be enforced`);
});

it('a rule on a static method is refused where it is written', () => {
  expect(() => {
    class Tools {
      @Roles('ADMIN') static wipe() {}
    }
    return Tools;
  }).toThrow('Tools.wipe');
});
