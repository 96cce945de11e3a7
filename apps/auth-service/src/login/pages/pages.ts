import { existsSync } from 'node:fs';
import { extname } from 'node:path';
import { OperatorError, type PageOptions, PageRenderer, type PageView } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { placeOf } from '../../identity/clients/redirect-uri.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase, type Translatable } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { showsMailOnPage } from '../../infra/settings/mail-settings.js';
import { Languages } from '../languages/languages.js';
import { wishesOf } from '../languages/wishes.js';
import { templateFolders } from '../settings/sign-in-settings.js';

const MAX_LOCATION_LENGTH = 3600;

/** A phrase, anywhere in it, reaches the template as text in the page's language. */
export interface View {
  readonly title: Phrase | string;
  readonly [name: string]: unknown;
}

interface Onward {
  readonly address: string;
  /** To post there. */
  readonly fields?: Readonly<Record<string, string | undefined>>;
}

/** Passes on what is not the visitor's to mend. */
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

/** Our pages, with the operator's name, logo and templates. */
@Injectable()
export class Pages {
  readonly renderer: PageRenderer;
  private readonly logo: URL | string = 'logo.svg';

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly urls: PublicUrls,
    private readonly languages: Languages,
  ) {
    const { templates, logo } = settings;
    if (templates !== undefined && !existsSync(`${templates}/`))
      throw new OperatorError(`There is no folder ${templates}`, 'Correct UAA_TEMPLATES');
    this.renderer = new PageRenderer(templateFolders(settings));
    if (logo === undefined) return;
    if (/^https?:\/\//.test(logo) && URL.canParse(logo)) {
      this.logo = new URL(logo);
    } else if (existsSync(logo) && PageRenderer.isAssetType(logo)) {
      this.logo = `logo${extname(logo)}`;
      this.renderer.addAsset(this.logo, logo);
    } else {
      throw new OperatorError(
        `There is no image at ${logo}`,
        'Set UAA_LOGO to a URL, or to an SVG, PNG, JPEG or WebP file',
      );
    }
  }

  send(reply: FastifyReply, template: string, view: View, options: PageOptions = {}): void {
    const { logo } = this;
    const assets = this.urls.link('/assets');
    const site = {
      name: this.settings.siteName,
      assets,
      demoMail: showsMailOnPage(this.settings) && this.urls.link('/demo-mail'),
      logo: logo instanceof URL ? logo.href : `${assets}/${logo}`,
    };
    // A template that translates nothing, such as the console's, would otherwise mix two languages.
    const language = this.renderer.sourceOf(template).includes('{{#t}}')
      ? this.languages.choose(wishesOf(reply.request))
      : this.languages.english;
    this.renderer.send(
      reply,
      template,
      language.view({ ...view, site, siteName: site.name }, 'html') as PageView,
      { ...options, imageOrigin: logo instanceof URL ? logo.origin : undefined },
    );
  }

  /** A form, perhaps again and with the reason. `invalid` has the field at fault. */
  sendForm(reply: FastifyReply, template: string, view: View, refusal?: OAuthError, policy?: string): void {
    const invalid = { [String(refusal?.body.field)]: true };
    const shown = refusal ? { ...view, error: reasonOf(refusal), invalid } : view;
    this.send(reply.headers(refusal?.headers ?? {}), template, shown, {
      status: refusal?.status ?? 200,
      policy,
    });
  }

  /** A redirect, or a page that does the same where the address would not fit in the 4 kB of headers that nginx takes. */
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
