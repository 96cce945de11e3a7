import {
  type DynamicModule,
  type FactoryProvider,
  type InjectionToken,
  Module,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ExchangedTokenSource } from './exchanged-token.source.js';
import { exchanges, OAuthClient, type OAuthClientOptions } from './oauth-client.js';
import { RelayedTokenSource, RelayInterceptor } from './relay.js';

interface Naming {
  /** The injection token, for a module that needs several clients; `OAuthClient` by default. */
  readonly provide?: InjectionToken;
}

export type OAuthClientModuleOptions = OAuthClientOptions & Naming;

export interface OAuthClientAsyncOptions extends Naming, Pick<ModuleMetadata, 'imports'> {
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: FactoryProvider<OAuthClientOptions>['useFactory'];
  /** Set it when the factory returns `relay: true` or `exchange`: the interceptor is chosen before the factory runs. */
  readonly relay?: boolean;
}

/** Provides an `OAuthClient` to the module that imports it. */
@Module({})
export class OAuthClientModule {
  static register(options: OAuthClientModuleOptions): DynamicModule {
    const relay = (options as { relay?: unknown }).relay === true || exchanges(options);
    return OAuthClientModule.registerAsync({ provide: options.provide, relay, useFactory: () => options });
  }

  static registerAsync(options: OAuthClientAsyncOptions): DynamicModule {
    const { provide = OAuthClient, imports, inject, useFactory, relay } = options;
    const create = async (...dependencies: unknown[]): Promise<OAuthClient> => {
      const client = new OAuthClient(await useFactory(...dependencies));
      const needsIncoming = [RelayedTokenSource, ExchangedTokenSource].some(
        (kind) => client.tokens instanceof kind,
      );
      if (needsIncoming && !relay) {
        throw new TypeError(
          'OAuthClientModule.registerAsync needs relay: true beside useFactory to relay or exchange tokens',
        );
      }
      return client;
    };
    return {
      module: OAuthClientModule,
      imports,
      providers: [
        { provide, inject, useFactory: create },
        // Tracking the incoming token slows every request a little, so only apps that relay pay for it.
        ...(relay ? [{ provide: APP_INTERCEPTOR, useClass: RelayInterceptor }] : []),
      ],
      exports: [provide],
    };
  }
}
