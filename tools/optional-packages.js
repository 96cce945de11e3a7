/** What Nest and TypeORM load on demand, for features that our services do not use. */
export const OPTIONAL_PACKAGES =
  `@fastify/multipart @fastify/static @fastify/view @grpc/* @nats-io/* @nestjs/platform-express
  @nestjs/websockets amqp-connection-manager amqplib class-transformer class-validator expo-sqlite kafkajs mqtt pg-native
  react-native-sqlite-storage`.split(/\s+/);
