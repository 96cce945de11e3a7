import { existsSync } from 'node:fs';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { OperatorError, type PageOptions, PageRenderer, type PageView } from '@nest-uaa/platform';
import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PublicUrls } from '../../core/http/public-urls.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import type { SignInSettings } from '../settings/sign-in-settings.js';

const OWN_FOLDER = fileURLToPath(new URL('../../../pages', import.meta.url));

/** Our pages, with the operator's name, logo and templates. */
@Injectable()
export class Pages {
  readonly renderer: PageRenderer;
  private readonly logo: URL | string = 'logo.svg';

  constructor(
    @InjectSettings() private readonly settings: SignInSettings,
    private readonly urls: PublicUrls,
  ) {
    const { templates, logo } = settings;
    if (templates !== undefined && !existsSync(`${templates}/`))
      throw new OperatorError(`There is no folder ${templates}`, 'Correct UAA_TEMPLATES');
    this.renderer = new PageRenderer([OWN_FOLDER, ...(templates === undefined ? [] : [templates])]);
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

  send(reply: FastifyReply, template: string, view: PageView, options: PageOptions = {}): void {
    const { logo } = this;
    const assets = this.urls.link('/assets');
    const site = {
      name: this.settings.siteName,
      assets,
      logo: logo instanceof URL ? logo.href : `${assets}/${logo}`,
    };
    this.renderer.send(
      reply,
      template,
      { ...view, site },
      { ...options, imageOrigin: logo instanceof URL ? logo.origin : undefined },
    );
  }

  sendError(reply: FastifyReply, { code, message, status, headers }: OAuthError): void {
    this.send(
      reply.headers(headers),
      'error',
      { title: 'Error', error: code, description: message },
      { status },
    );
  }
}
