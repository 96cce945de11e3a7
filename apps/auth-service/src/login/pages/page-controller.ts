import { toOAuthError } from '@nest-uaa/platform';
import { Public } from '@nest-uaa/resource-server';
import {
  applyDecorators,
  type ArgumentsHost,
  Catch,
  Controller,
  type ExceptionFilter,
  UseFilters,
} from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Pages } from './pages.js';

@Catch()
class ErrorPageFilter implements ExceptionFilter {
  constructor(private readonly pages: Pages) {}

  catch(exception: unknown, host: ArgumentsHost): void {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    this.pages.sendError(reply, toOAuthError(exception, reply.request.id));
  }
}

/** Declares a controller for browsers: it needs no bearer token, and its failures are pages rather than JSON. */
export function PageController(path = ''): ClassDecorator {
  return applyDecorators(Controller(path), Public(), UseFilters(ErrorPageFilter));
}
