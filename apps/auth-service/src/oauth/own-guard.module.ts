import { Clock } from '@nest-uaa/protocol';
import { ResourceServerModule } from '@nest-uaa/resource-server';
import type { AllSettings } from '../all-settings.js';
import { PublicUrls } from '../infra/http/public-urls.js';
import { UsedOnceStore } from '../infra/secrets/used-once.store.js';
import { AUTH_SETTINGS } from '../infra/settings/inject-settings.js';
import { LocalTokenValidator } from '../tokens/reading/local-token.validator.js';

/** auth-service guards its own routes with the library that any resource server uses. */
export const OwnGuardModule = ResourceServerModule.forRootAsync({
  inject: [AUTH_SETTINGS, LocalTokenValidator, UsedOnceStore, Clock, PublicUrls],
  useFactory: (
    settings: AllSettings,
    validation: LocalTokenValidator,
    replayStore: UsedOnceStore,
    clock: Clock,
    urls: PublicUrls,
  ) => ({
    validation,
    replayStore,
    clock,
    realm: settings.resourceId,
    publicUrl: (path) => urls.issuer + path.slice(settings.contextPath.length),
  }),
});
