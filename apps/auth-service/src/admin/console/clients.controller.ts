import { type PageView, Parameters } from '@nest-uaa/platform';
import { All, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { assertConfirmed, done, type Visit } from '../../login/account/signed-in-pages.js';
import { PageController } from '../../login/pages/page-controller.js';
import { type Columns, shortTime } from '../../login/pages/table.js';
import { APP_KINDS, type AppKindName } from '../services/app-kinds.js';
import { ClientAdmin } from '../services/client-admin.js';
import { APP_KIND_NAMES } from '../services/client-input.js';
import { ClientRepair } from '../services/client-repair.js';
import { ClientSecretAdmin } from '../services/client-secret-admin.js';
import { ClientViews } from '../services/client-views.js';
import type { AddedClient, ClientView } from '../services/views.js';
import { changesIn, clientForm } from './client-form.js';
import { consoleRoute, ConsoleViews, pageRequest } from './console-views.js';

const KINDS = {
  ...APP_KINDS,
  other: {
    label: 'Something else',
    description: 'You set every field yourself. It needs an id and a scope.',
  },
};

@PageController('console')
export class ConsoleClientsController {
  constructor(
    private readonly views: ConsoleViews,
    private readonly lookup: ClientLookup,
    private readonly clientViews: ClientViews,
    private readonly clients: ClientAdmin,
    private readonly secrets: ClientSecretAdmin,
    private readonly repair: ClientRepair,
    private readonly urls: PublicUrls,
  ) {}

  @All('clients')
  list(@Res() reply: FastifyReply): Promise<void> {
    const columns: Columns<ClientView> = {
      Client: ({ clientId }) => this.views.client(clientId),
      Profile: ({ profile }) => ({ text: profile, tone: profile === 'strict' ? 'good' : 'plain' }),
      Grants: ({ grantTypes }) => grantTypes.map((type) => type.replace(/.*:/, '')).join(', '),
      Scopes: ({ scopes }) => scopes.join(' ') || 'any',
      From: ({ source }) => source,
    };
    return this.views.serve(reply, '/clients', {
      template: 'console-clients',
      view: async (visit) => ({
        title: 'Clients',
        clients: this.views.table(
          visit,
          await this.clientViews.list(pageRequest(visit)),
          columns,
          'No clients yet.',
        ),
        kinds: Object.entries(KINDS).map(([kind, { label, description }]) => ({
          label,
          description,
          href: this.urls.link(consoleRoute('/new-client', { kind })),
        })),
      }),
    });
  }

  @All('new-client')
  newClient(@Res() reply: FastifyReply): Promise<void> {
    const name = APP_KIND_NAMES.find((each) => each === Parameters.of(reply.request).get('kind'));
    let added: AddedClient | undefined;
    return this.views.serve(reply, '/clients', {
      template: 'console-new-client',
      view: ({ parameters }) =>
        Promise.resolve({
          title: 'Add a client',
          kind: KINDS[name ?? 'other'],
          hasUsers: name !== undefined && name !== 'service',
          typed: parameters.pick(['newId', 'url', 'name', 'public']),
          added: added && { ...added, href: this.views.client(added.clientId)?.href },
          ...(name === undefined && { isOther: true, ...clientForm(parameters) }),
        }),
      actions: {
        add: async (visit) => {
          added = await this.add(visit, name);
          return {};
        },
      },
    });
  }

  @All('client')
  client(@Res() reply: FastifyReply): Promise<void> {
    const id = Parameters.of(reply.request).get('id') ?? '';
    return this.views.serve(reply, '/clients', {
      template: 'console-client',
      view: (visit) => this.view(visit, id),
      actions: {
        ...this.views.revocationActions({ clientId: id }),
        save: async ({ actor, parameters }) =>
          done(
            this.clients.edit(actor, id, changesIn(parameters, await this.clientViews.get(id))),
            'The client is saved.',
          ),
        correct: ({ actor, parameters }) =>
          done(
            this.repair.correctInformation(actor, id, parameters.require('information')),
            'The client is saved.',
          ),
        rotate: async ({ actor, parameters }) => {
          const { secret } = await this.secrets.rotate(actor, id, {
            overlapSeconds: Math.round(Number(parameters.require('hours')) * 3600),
          });
          return { notice: 'The secret is rotated.', secret };
        },
        delete: async ({ actor, parameters }) => {
          assertConfirmed(parameters);
          await this.clients.delete(actor, id);
          return { route: consoleRoute('/clients') };
        },
      },
    });
  }

  private add({ actor, parameters }: Visit, kind?: AppKindName): Promise<AddedClient> {
    return this.clients.add(actor, {
      ...changesIn(parameters),
      clientId: parameters.get('newId')?.trim(),
      ...(kind
        ? { kind, url: parameters.get('url')?.trim() }
        : { public: parameters.get('public') !== undefined }),
    });
  }

  private async view(visit: Visit, clientId: string): Promise<PageView> {
    const found = await this.lookup.named(clientId);
    const { unreadableInformation: information, isDamaged } = found;
    const client = this.clientViews.of(found);
    return {
      title: clientId,
      unreadable: information !== undefined && {
        information,
        isDamaged,
        ...visit.parameters.pick(['information']),
      },
      isStored: client.source === 'database',
      isSelfRegistered: client.source === 'self-registered',
      hasSecret: client.authentication !== 'none',
      overlapEnds: client.previousSecretExpiresAt && shortTime(client.previousSecretExpiresAt),
      ...clientForm(visit.parameters, client),
      ...(await this.views.tokensAndApprovals(visit, { clientId })),
    };
  }
}
