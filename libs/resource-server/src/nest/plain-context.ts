import type { ArgumentsHost, ExecutionContext, Type } from '@nestjs/common';

/** An `ExecutionContext` for the calls to which Nest gives none: a field resolver's, and a socket's handshake. */
export class PlainContext implements ExecutionContext {
  constructor(
    private readonly type: string,
    private readonly args: unknown[],
    private readonly owner: Type,
    private readonly handler: object,
  ) {}

  getType(): never {
    return this.type as never;
  }

  getClass(): never {
    return this.owner as never;
  }

  getHandler(): never {
    return this.handler as never;
  }

  getArgs(): never {
    return this.args as never;
  }

  getArgByIndex(index: number): never {
    return this.args[index] as never;
  }

  switchToHttp(): ReturnType<ArgumentsHost['switchToHttp']> {
    return { getRequest: this.argument(0), getResponse: this.argument(1), getNext: this.argument(2) };
  }

  switchToRpc(): ReturnType<ArgumentsHost['switchToRpc']> {
    return { getData: this.argument(0), getContext: this.argument(1) };
  }

  switchToWs(): ReturnType<ArgumentsHost['switchToWs']> {
    return { getClient: this.argument(0), getData: this.argument(1), getPattern: () => '' };
  }

  private argument(index: number): () => never {
    return () => this.args[index] as never;
  }
}
