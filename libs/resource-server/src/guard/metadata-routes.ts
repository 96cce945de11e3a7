import { Injectable, type OnModuleInit } from '@nestjs/common';
import { DiscoveryService, HttpAdapterHost } from '@nestjs/core';
import { Admission } from '../access/admission.js';
import { policyOf } from '../access/route-policy.js';
import { methodsOf } from '../nest/handlers.js';

/** Serves the resource's metadata at the root of the host, whatever the app's prefix and versions. */
@Injectable()
export class MetadataRoutes implements OnModuleInit {
  constructor(
    private readonly admission: Admission,
    private readonly discovery: DiscoveryService,
    private readonly host: HttpAdapterHost,
  ) {}

  onModuleInit(): void {
    const { resource } = this.admission;
    // An app that only handles messages has none.
    const adapter = this.host.httpAdapter as HttpAdapterHost['httpAdapter'] | null | undefined;
    if (!resource || !adapter) return;
    for (const { metatype } of this.discovery.getControllers())
      if (metatype)
        for (const { handler, kind } of methodsOf(metatype))
          if (kind === 'route') resource.noteRules(policyOf(metatype, handler).rules);
    const serve = async ({ method }: { method: string }, response: unknown): Promise<unknown> => {
      const { status, headers, body } = await resource.answer(method);
      for (const [name, value] of Object.entries(headers)) adapter.setHeader(response, name, value);
      return adapter.reply(response, body, status);
    };
    for (const path of resource.paths) {
      adapter.get(path, serve);
      adapter.options(path, serve);
    }
  }
}
