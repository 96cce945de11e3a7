import { All, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { auditedTypes } from '../../infra/events/domain-event.js';
import { done } from '../../login/account/signed-in-pages.js';
import { PageController } from '../../login/pages/page-controller.js';
import { type Columns, shortTime, table } from '../../login/pages/table.js';
import { AuditReader } from '../services/audit-reader.js';
import { KeyAdmin } from '../services/key-admin.js';
import type { HourView, KeyView } from '../services/views.js';
import { ConsoleViews, pageRequest } from './console-views.js';

@PageController('console')
export class ConsoleOverviewController {
  constructor(
    private readonly views: ConsoleViews,
    private readonly audit: AuditReader,
    private readonly keys: KeyAdmin,
  ) {}

  @Get()
  overview(@Res() reply: FastifyReply): Promise<void> {
    return this.views.serve(reply, '', {
      template: 'console-overview',
      view: async (visit) => ({
        title: 'Overview',
        ...chartOf(await this.audit.overview()),
        events: this.views.events(visit, { ...(await this.audit.list({ limit: 8 })), next: null }),
      }),
    });
  }

  @Get('audit')
  trail(@Res() reply: FastifyReply): Promise<void> {
    return this.views.serve(reply, '/audit', {
      template: 'console-audit',
      view: async (visit) => {
        const filter = visit.parameters.pick(['type', 'username', 'clientId']);
        return {
          title: 'Audit trail',
          filter,
          types: auditedTypes().map((value) => ({
            value,
            label: value.replaceAll('_', ' '),
            isChosen: value === filter.type,
          })),
          events: this.views.events(visit, await this.audit.list({ ...filter, ...pageRequest(visit) })),
        };
      },
    });
  }

  @All('keys')
  signingKeys(@Res() reply: FastifyReply): Promise<void> {
    const columns: Columns<KeyView> = {
      'Key id': ({ kid }) => kid,
      Algorithm: ({ algorithm }) => algorithm,
      State: ({ state }) => ({ text: state, tone: state === 'signing' ? 'good' : 'plain' }),
      'Made (UTC)': ({ createdAt }) => createdAt && shortTime(createdAt),
    };
    return this.views.serve(reply, '/keys', {
      template: 'console-keys',
      view: async () => ({
        title: 'Keys',
        keys: table(await this.keys.list(), columns, 'No keys yet. They are made when first needed.'),
      }),
      actions: {
        rotate: ({ actor, parameters }) => {
          const discardOld = parameters.get('discardOld') !== undefined;
          return done(
            this.keys.rotate(actor, { discardOld }),
            discardOld ? this.keys.afterLeak() : 'The next key now signs.',
          );
        },
      },
    });
  }
}

/** The view for a chart of stacked bars. Positions and heights are percentages of the chart's size. */
function chartOf(hours: readonly HourView[]): object {
  const peak = Math.max(...hours.map(({ logins, failures }) => logins + failures));
  const top = scaleTop(peak);
  const heightOf = (count: number): number => (count / top) * 100;
  const total = (key: 'logins' | 'failures'): string =>
    hours.reduce((sum, hour) => sum + hour[key], 0).toLocaleString('en');
  const bars = hours.map(({ hour, logins, failures }, index) => ({
    label: `${hour.slice(11, 16)} UTC: ${logins} sign-ins, ${failures} failures`,
    x: (index * 100) / hours.length,
    loginTop: 100 - heightOf(logins),
    loginHeight: heightOf(logins),
    failureTop: 100 - heightOf(logins + failures),
    failureHeight: heightOf(failures),
  }));
  const ticks = hours.filter((_hour, index) => index % 6 === 0).map(({ hour }) => hour.slice(11, 16));
  const scale = [top, top / 2, 0].map((count) => count.toLocaleString('en'));
  return { bars, ticks, scale, peak, logins: total('logins'), failures: total('failures') };
}

/** The top of the scale: a round number at or above the peak. It is even, so that the middle label is a whole number. */
function scaleTop(peak: number): number {
  const unit = 2 * 10 ** Math.max(0, Math.floor(Math.log10(peak / 2)));
  return Math.max(1, Math.ceil(peak / unit)) * unit;
}
