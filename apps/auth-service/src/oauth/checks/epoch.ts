import { VERSION } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { ClientSettings } from '../../identity/clients/client-settings.js';
import { watchedClient } from '../../identity/clients/watched-clients.js';
import type { SettingsClass } from '../../infra/settings/settings-class.js';
import { fingerprintOfParts } from '../../infra/watch/watched.js';

/**
 * A digest of the release and of the settings that have `affectsTokens`. No event announces a change to those, so a guard
 * drops its cache when the epoch changes.
 */
@Injectable()
export class Epoch {
  readonly value: string;

  constructor({ clients }: ClientSettings, discovery: DiscoveryService) {
    const values = discovery.getProviders().flatMap(({ token, instance }) => {
      const { definitions = {} } = token as Partial<SettingsClass>;
      const keys = Object.keys(definitions).filter((key) => definitions[key]?.affectsTokens);
      return keys.map((key) => [key, (instance as Record<string, unknown>)[key]]);
    });
    // Of the clients only what decides an answer is included, and so no secret.
    this.value = fingerprintOfParts(VERSION, clients.map(watchedClient), values);
  }
}
