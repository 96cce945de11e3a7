import { Clock } from '@nest-uaa/protocol';
import { ResourceServerModule } from '@nest-uaa/resource-server';
import { PublicUrls } from '../infra/http/public-urls.js';
import { UsedOnceStore } from '../infra/secrets/used-once.store.js';
import { UrlSettings } from '../infra/settings/infra-settings.js';
import { LocalTokenValidator } from '../tokens/reading/local-token.validator.js';
import { EndpointSettings } from './settings/oauth-settings.js';

/** auth-service guards its own routes with the library that any resource server uses. */
export const OwnGuardModule = ResourceServerModule.forRootAsync({
  inject: [EndpointSettings, UrlSettings, LocalTokenValidator, UsedOnceStore, Clock, PublicUrls],
  useFactory: (
    { resourceId }: EndpointSettings,
    { contextPath }: UrlSettings,
    validation: LocalTokenValidator,
    replayStore: UsedOnceStore,
    clock: Clock,
    urls: PublicUrls,
  ) => ({
    validation,
    replayStore,
    clock,
    realm: resourceId,
    publicUrl: (path) => urls.issuer + path.slice(contextPath.length),
  }),
});
