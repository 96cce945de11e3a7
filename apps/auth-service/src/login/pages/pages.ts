import { type PageOptions, PageRenderer, type PageView } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { placeOf } from '../../identity/clients/redirect-uri.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Postman } from '../../infra/mail/postman.js';
import { phrase, type Phrase, type Translatable } from '../../infra/messages/phrase.js';
import { Languages } from '../languages/languages.js';
import { wishesOf } from '../languages/wishes.js';
import { Theme } from './theme.js';

const MAX_LOCATION_LENGTH = 3600;

/** The values for a template. Any phrase among them, however deeply nested, is translated into the page's language. */
export interface View {
  readonly title: Phrase | string;
  readonly [name: string]: unknown;
}

interface Onward {
  readonly address: string;
  /** If present, these are posted to the address as a form. */
  readonly fields?: Readonly<Record<string, string | undefined>>;
}

/** Returns an error that the visitor can correct, and throws any other again. */
export function refusalOf(error: unknown): OAuthError {
  if (error instanceof OAuthError && error.status < 500) return error;
  throw error;
}

/** Why a form was refused. Without a phrase, the API's "role is required" becomes an English sentence. */
export function reasonOf({ phrase: reason, message, body }: Translatable): Phrase | string {
  if (reason) return reason;
  const { field } = body;
  if (typeof field !== 'string' || !message.startsWith(`${field} `)) return message;
  return `The ${field.replace(/[A-Z]/g, ' $&').toLowerCase()}${message.slice(field.length)}.`;
}

/** Sends pages in the reader's language. */
@Injectable()
export class Pages {
  constructor(
    private readonly theme: Theme,
    private readonly urls: PublicUrls,
    private readonly languages: Languages,
    private readonly postman: Postman,
  ) {}

  send(reply: FastifyReply, template: string, view: View, options: PageOptions = {}): void {
    const { name, logo, renderer } = this.theme;
    const assets = this.urls.link('/assets');
    const site = {
      name,
      assets,
      demoMail: this.postman.showsOnPage && this.urls.link('/demo-mail'),
      logo: logo instanceof URL ? logo.href : `${assets}/${logo}`,
    };
    // Only the page's own template counts, not its partials or slots. The console's templates are English but include
    // translated partials, so they would otherwise mix two languages.
    const language = renderer.sourceOf(template).includes('{{#t}}')
      ? this.languages.choose(wishesOf(reply.request))
      : this.languages.english;
    renderer.send(
      reply,
      template,
      language.view({ ...view, site, siteName: site.name }, 'html') as PageView,
      { ...options, imageOrigin: logo instanceof URL ? logo.origin : undefined },
    );
  }

  get renderer(): PageRenderer {
    return this.theme.renderer;
  }

  /** Sends a form. After a refusal, the view also gets `error`, and `invalid.FIELD` for the field at fault. */
  sendForm(reply: FastifyReply, template: string, view: View, refusal?: OAuthError, policy?: string): void {
    const invalid = { [String(refusal?.body.field)]: true };
    const shown = refusal ? { ...view, error: reasonOf(refusal), invalid } : view;
    this.send(reply.headers(refusal?.headers ?? {}), template, shown, {
      status: refusal?.status ?? 200,
      policy,
    });
  }

  /** Redirects. An address too long for nginx's 4 kB of headers is sent as a page that forwards the browser. */
  redirect(reply: FastifyReply, address: string, status: 302 | 303): void {
    if (address.length <= MAX_LOCATION_LENGTH) void reply.redirect(address, status);
    else this.sendOnward(reply, { address });
  }

  /** Takes the browser to another site: at once, or after the user has read why it is refused. */
  sendOnward(reply: FastifyReply, { address, fields }: Onward, refusal?: OAuthError): void {
    const view = {
      title: phrase(refusal ? 'error.title' : 'common.continue'),
      address,
      host: placeOf(URL.canParse(address) ? address : this.urls.issuer),
      isForm: fields !== undefined,
      fields: Object.entries(fields ?? {}).flatMap(([name, value]) =>
        value === undefined ? [] : { name, value },
      ),
      error: refusal?.code,
      description: refusal?.message,
    };
    this.send(reply, 'onward', view, refusal ? { status: 400 } : { policy: "script-src 'self'" });
  }

  sendUnrouted(reply: FastifyReply, error: OAuthError): void {
    if (error.status !== 404) this.sendError(reply, error);
    else
      this.send(
        reply,
        'not-found',
        { title: phrase('notFound.title'), home: this.urls.link('/') },
        { status: 404 },
      );
  }

  sendError(reply: FastifyReply, { code, phrase: reason, message, status, headers }: Translatable): void {
    this.send(
      reply.headers(headers),
      'error',
      { title: phrase('error.title'), error: code, description: reason ?? message },
      { status },
    );
  }
}
