import { DiscoveryModule, LoadBalancer } from '@nest-uaa/discovery';
import { OAuthClientModule } from '@nest-uaa/oauth-client';
import { discoveryOptions, Metrics } from '@nest-uaa/platform';
import type { Clock } from '@nest-uaa/protocol';
import { CachingValidator, ResourceServerModule, TokenValidator } from '@nest-uaa/resource-server';
import { type DynamicModule, Module } from '@nestjs/common';
import { HiController } from './hi.controller.js';
import { RegistrationController } from './registration.controller.js';
import { HI_SETTINGS, type HiSettings } from './settings.js';

@Module({ controllers: [HiController, RegistrationController] })
export class ServiceHiModule {
  constructor(validator: TokenValidator, metrics: Metrics) {
    if (validator instanceof CachingValidator) metrics.watchCache(() => [validator.statistics]);
  }
  static forRoot(settings: HiSettings, clock?: Clock): DynamicModule {
    const {
      uaaUrl,
      clientId,
      clientSecret,
      resourceId,
      resource,
      validation,
      issuer,
      jwtSecret,
      jwtOffline,
      publicUrl,
    } = settings;
    const common = ({
      fetch,
    }: LoadBalancer): { clientId: string; clientSecret: string; clock?: Clock; fetch?: typeof fetch } => ({
      clientId,
      clientSecret,
      clock,
      fetch: LoadBalancer.handles(uaaUrl) ? fetch : undefined,
    });
    return {
      module: ServiceHiModule,
      imports: [
        // Joins the registry, and resolves a UAA_URL such as lb://service-auth/uaa.
        DiscoveryModule.forRoot({ serviceName: 'service-hi', ...discoveryOptions(settings) }),
        // Incoming calls: every route needs a token unless it is @Public().
        ResourceServerModule.forRootAsync({
          inject: [LoadBalancer],
          useFactory: (balancer: LoadBalancer) => ({
            ...common(balancer),
            uaaUrl,
            resourceId,
            resource,
            validation,
            issuer,
            jwtSecret,
            jwtOffline,
            publicUrl,
          }),
        }),
        // Outgoing calls: this service's own token, sent to auth-service only.
        OAuthClientModule.registerAsync({
          inject: [LoadBalancer],
          useFactory: (balancer: LoadBalancer) => ({
            ...common(balancer),
            tokenUrl: `${uaaUrl}/oauth/token`,
            origins: [uaaUrl],
          }),
        }),
      ],
      providers: [{ provide: HI_SETTINGS, useValue: settings }],
    };
  }
}
