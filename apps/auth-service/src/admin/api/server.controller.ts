import { Body, Query } from '@nestjs/common';
import { z } from 'zod';
import type { Page } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { auditQuery, AuditReader } from '../services/audit-reader.js';
import { parsed } from '../services/input.js';
import { KeyAdmin } from '../services/key-admin.js';
import {
  auditView,
  type AuditView,
  hourView,
  type HourView,
  keyView,
  type KeyView,
  pageView,
} from '../services/views.js';
import { AdminController, CurrentActor, Operation } from './operation.js';

const keyRotation = z.strictObject({
  discardOld: z
    .boolean()
    .default(false)
    .describe(
      'After a leak: withdraw every generated key, and revoke every JWT. A supplied key must first be replaced in the settings',
    ),
});

@AdminController()
export class AdminServerController {
  constructor(
    private readonly keys: KeyAdmin,
    private readonly audit: AuditReader,
  ) {}

  @Operation('GET', 'keys', 'List the signing keys', { answer: pageView(keyView) })
  async listKeys(): Promise<Page<KeyView>> {
    return { items: await this.keys.list(), next: null };
  }

  @Operation('POST', 'keys/rotate', 'Sign with the next key', {
    body: keyRotation,
    answer: pageView(keyView),
  })
  async rotateKeys(@CurrentActor() actor: Actor, @Body() input: unknown): Promise<Page<KeyView>> {
    return { items: await this.keys.rotate(actor, parsed(keyRotation, input)), next: null };
  }

  @Operation('GET', 'audit', 'Read the audit trail, newest first', {
    query: auditQuery,
    answer: pageView(auditView),
  })
  events(@Query() input: unknown): Promise<Page<AuditView>> {
    return this.audit.list(input);
  }

  @Operation('GET', 'overview', 'Sign-ins and failures for each of the last 24 hours', {
    answer: pageView(hourView),
  })
  async overview(): Promise<Page<HourView>> {
    return { items: await this.audit.overview(), next: null };
  }
}
