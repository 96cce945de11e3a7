import { ServiceAddress } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { UrlSettings } from '../settings/infra-settings.js';

/** Every address that we hand out. None depends on the request's `Host`. */
@Injectable()
export class PublicUrls {
  constructor(
    private readonly settings: UrlSettings,
    private readonly address: ServiceAddress,
  ) {}

  get issuer(): string {
    return this.settings.publicUrl ?? this.address.url;
  }

  /** `route` is a path as its controller declares it, perhaps with a query. */
  absolute(route: string): string {
    return this.issuer + this.moved(route);
  }

  /** Like `absolute`, but it keeps a browser at `localhost`, where it has its cookies. */
  beside({ hostname }: { readonly hostname: string }, route: string): string {
    return ((hostname === 'localhost' ? this.atLocalhost : undefined) ?? this.issuer) + this.moved(route);
  }

  /** Our other address, while there is no public URL and we listen on loopback. */
  get atLocalhost(): string | undefined {
    const url = new URL(this.issuer);
    if (this.settings.publicUrl !== undefined || !['127.0.0.1', '[::1]'].includes(url.hostname))
      return undefined;
    return this.issuer.replace(url.hostname, 'localhost');
  }

  /** For our own pages. With no public URL set it is only a path, so `localhost` and `127.0.0.1` both work. */
  link(route: string): string {
    return (this.settings.publicUrl ?? this.settings.contextPath) + this.moved(route);
  }

  /** The request's path and query, without the context path. */
  routeOf({ url }: { readonly url: string }): string {
    return url.slice(this.settings.contextPath.length);
  }

  private moved(route: string): string {
    const path = pathOf(route);
    return (this.settings.paths[path] ?? path) + route.slice(path.length);
  }
}

export function pathOf(url: string): string {
  const query = url.indexOf('?');
  return query < 0 ? url : url.slice(0, query);
}
