// A stock Nest app with Passport's bearer guard, which accepts any token. It shows what finding a token costs by itself.
import 'reflect-metadata';
import { Controller, Get, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Strategy } from 'passport-http-bearer';

class AnyToken extends PassportStrategy(Strategy) {
  validate(token) {
    return { token };
  }
}

class Routes {
  open() {
    return 'hi';
  }

  guarded() {
    return 'hi';
  }
}

// Plain JavaScript has no syntax for decorators.
const decorate = (name, ...decorators) =>
  Reflect.decorate(
    decorators,
    Routes.prototype,
    name,
    Object.getOwnPropertyDescriptor(Routes.prototype, name),
  );
decorate('open', Get('open'));
decorate('guarded', Get('guarded'), UseGuards(AuthGuard('bearer')));
Controller()(Routes);
const root = Reflect.decorate([Module({ controllers: [Routes], providers: [AnyToken] })], class {});

const app = await NestFactory.create(root, new FastifyAdapter(), { logger: false });
await app.listen(0, '127.0.0.1');
console.log(`listening on ${await app.getUrl()}`);
