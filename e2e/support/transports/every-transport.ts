import { randomUUID } from 'node:crypto';
import { describeWith, freePort, ownNats, ownRabbitMq, tools } from '@nest-uaa/test-support';
import type { Variables } from '../services.js';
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

  // Each start takes seconds, so transports that do not compete for the same upgrades share an app.
  describe('in a hybrid app on Express', () => {
    const env = { GRAPHQL: 'apollo', CONTEXT: 'shared', SOCKETS: 'socket.io', QUEUE: randomUUID() };
    const brokers = { NATS_URL: '', AMQP_URL: '' };
    const stage = staged(async () => {
      if (tools.nats && tools.rabbitmq) {
        brokers.NATS_URL = (await ownNats()).url;
        brokers.AMQP_URL = (await (rabbit ??= ownRabbitMq())).url;
      }
      return { ...env, ...brokers };
    });
    describe('Apollo with one context object', () => checkSharedContext(stage));
    describe('socket.io', () => checkGateways(stage, 'socket.io'));
    describeWith('nats', 'rabbitmq')('brokers', () => {
      describe('NATS', () => checkBroker(stage, () => natsSender(brokers.NATS_URL)));
      describe('RabbitMQ', () => checkBroker(stage, () => amqpSender(brokers.AMQP_URL, env.QUEUE)));
    });
  });

  describe('in a hybrid app on Fastify', () => {
    const env = { PLATFORM: 'fastify', GRAPHQL: 'mercurius', CONTEXT: 'shared', SOCKETS: 'ws' };
    let address: string;
    const stage = staged(async () => ({ ...env, GRPC_URL: (address = `127.0.0.1:${await freePort()}`) }));
    describe('Mercurius with one context object', () => checkSharedContext(stage));
    describe('ws', () => checkGateways(stage, 'ws'));
    // Last, because it ends by stopping auth-service.
    describe('gRPC', () => checkGrpc(stage, () => address));
  });
}
