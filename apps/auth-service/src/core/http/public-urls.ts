import { ServiceAddress } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { type AuthSettings, InjectSettings } from '../../settings.js';
import { pathOf } from '../../oauth/http/endpoint-paths.js';

/** Every address that we hand out. None depends on the request's `Host`. */
@Injectable()
export class PublicUrls {
  constructor(
    @InjectSettings() private readonly settings: AuthSettings,
    private readonly address: ServiceAddress,
  ) {}

  get issuer(): string {
    return this.settings.publicUrl ?? this.address.url;
  }

  /** `route` is a path as its controller declares it, perhaps with a query. */
  absolute(route: string): string {
    return this.issuer + this.moved(route);
  }

  /** For our own pages. With no public URL set it is only a path, so `localhost` and `127.0.0.1` both work. */
  link(route: string): string {
    return (this.settings.publicUrl ?? this.settings.contextPath) + this.moved(route);
  }

  private moved(route: string): string {
    const path = pathOf(route);
    return (this.settings.paths[path] ?? path) + route.slice(path.length);
  }
}
