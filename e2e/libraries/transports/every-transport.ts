import { randomUUID } from 'node:crypto';
import { describeWith, freePort, ownNats, ownRabbitMq } from '@nest-uaa/test-support';
import type { Variables } from '../../support/services.js';
import { checkGateways } from './gateway-checks.js';
import { checkGraphql, checkSharedContext } from './graphql-checks.js';
import { checkHttp, checkSwagger } from './http-checks.js';
import { amqpSender, checkBroker, checkGrpc, natsSender } from './message-checks.js';
import { type Build, type Stage, startStage } from './stage.js';

/** It takes seconds to start, so the builds of one file share it. */
let rabbit: ReturnType<typeof ownRabbitMq> | undefined;

/** The same checks for any build of the guarded app. */
export function checkEveryTransport(build: () => Build) {
  function staged(variables: () => Variables | Promise<Variables>) {
    let stage: Stage;
    beforeAll(async () => {
      stage = await startStage(build(), await variables());
    }, 120_000);
    return () => stage;
  }

  describe('on Express with Apollo', () => {
    const stage = staged(() => ({ GRAPHQL: 'apollo' }));
    checkHttp(stage);
    checkSwagger(stage);
    checkGraphql(stage);
  });

  describe('on Fastify with Mercurius', () => {
    const stage = staged(() => ({ PLATFORM: 'fastify', GRAPHQL: 'mercurius' }));
    checkHttp(stage);
    checkGraphql(stage);
  });

  describe.each([
    ['apollo', 'express'],
    ['mercurius', 'fastify'],
  ])('on %s with one context object', (GRAPHQL, PLATFORM) =>
    checkSharedContext(staged(() => ({ GRAPHQL, PLATFORM, CONTEXT: 'shared' }))),
  );

  describe.each(['socket.io', 'ws'])('on %s', (SOCKETS) =>
    checkGateways(
      staged(() => ({ SOCKETS })),
      SOCKETS,
    ),
  );

  describe('on gRPC', () => {
    let address: string;
    checkGrpc(
      staged(async () => ({ GRPC_URL: (address = `127.0.0.1:${await freePort()}`) })),
      () => address,
    );
  });

  describeWith('nats', 'rabbitmq')('on brokers', () => {
    const env = { NATS_URL: '', AMQP_URL: '', QUEUE: randomUUID() };
    const stage = staged(async () =>
      Object.assign(env, {
        NATS_URL: (await ownNats()).url,
        AMQP_URL: (await (rabbit ??= ownRabbitMq())).url,
      }),
    );
    describe('NATS', () => checkBroker(stage, () => natsSender(env.NATS_URL)));
    describe('RabbitMQ', () => checkBroker(stage, () => amqpSender(env.AMQP_URL, env.QUEUE)));
  });
}
