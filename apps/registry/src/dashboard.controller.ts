import { fileURLToPath } from 'node:url';
import { PageRenderer, sendError } from '@nest-uaa/platform';
import { Clock, type OAuthError } from '@nest-uaa/protocol';
import { Controller, Get, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { byApp } from './eureka/documents.js';
import { Expiry } from './state/expiry.js';
import { durationOf, keyOfLease, type Lease } from './state/lease.js';
import { LeaseTable } from './state/lease-table.js';
import { Registry } from './state/registry.js';
import { Replication } from './state/replication.js';

const MAX_APPS_SHOWN = 100;
const MAX_INSTANCES_SHOWN = 20;
/** Relative, so that the page works under any prefix. */
const SITE = { name: 'Service registry', assets: 'assets', logo: 'assets/logo.svg' };

@Controller()
export class DashboardController {
  private readonly pages = new PageRenderer([fileURLToPath(new URL('../pages', import.meta.url))]);

  constructor(
    private readonly registry: Registry,
    private readonly table: LeaseTable,
    private readonly expiry: Expiry,
    private readonly replication: Replication,
    private readonly clock: Clock,
  ) {}

  @Get()
  async dashboard(@Res() reply: FastifyReply): Promise<void> {
    const leases = [...(await this.registry.current()).leases.values()];
    const apps = [...byApp(leases)].sort(([first], [second]) => first.localeCompare(second));
    const view = {
      title: 'Instances',
      site: SITE,
      wide: true,
      counts: {
        apps: apps.length,
        instances: leases.length,
        up: leases.filter(({ status }) => status === 'UP').length,
      },
      protectionSeconds: Math.ceil(this.expiry.protectionLeftMs / 1000),
      cutOffCause: this.replication.cutOffCause,
      isShared: this.replication.state === 'shared',
      apps: apps.slice(0, MAX_APPS_SHOWN).map(([name, ofApp]) => ({
        name,
        instances: this.rowsFor(ofApp),
        moreInstances: Math.max(0, ofApp.length - MAX_INSTANCES_SHOWN),
      })),
      moreApps: Math.max(0, apps.length - MAX_APPS_SHOWN),
    };
    this.pages.send(reply, 'dashboard', view, { policy: "script-src 'self'; connect-src 'self'" });
  }

  @Get('assets/:name')
  asset(@Param('name') name: string, @Res() reply: FastifyReply): void {
    this.pages.sendAsset(reply, name);
  }

  refuse(reply: FastifyReply, error: OAuthError): void {
    const depth = reply.request.originalUrl.replace(/\?.*/s, '').split('/').length - 2;
    const home = '../'.repeat(Math.max(0, depth)) || './';
    const site = { ...SITE, assets: home + SITE.assets, logo: home + SITE.logo };
    if (error.status !== 404) sendError(reply, error);
    else this.pages.send(reply, 'not-found', { title: 'Page not found', site, home }, { status: 404 });
  }

  /** Those that need attention come first. */
  private rowsFor(leases: readonly Lease[]): object[] {
    const now = this.clock.elapsed();
    const silentMs = (lease: Lease): number => now - this.table.heardAt(keyOfLease(lease));
    const isWell = (lease: Lease): boolean => lease.status === 'UP' && silentMs(lease) < durationOf(lease);
    const shown = leases
      .toSorted((a, b) => Number(isWell(a)) - Number(isWell(b)))
      .slice(0, MAX_INSTANCES_SHOWN);
    return shown.map((lease) => ({
      id: lease.instance.instanceId,
      address: `${lease.instance.hostName}:${lease.instance.port.number}`,
      status: lease.status,
      isWell: isWell(lease),
      isOverridden: lease.override !== undefined,
      silentSeconds: Math.round(silentMs(lease) / 1000),
      metadata: Object.entries(lease.instance.metadata).map(([key, value]) => ({ key, value })),
    }));
  }
}
