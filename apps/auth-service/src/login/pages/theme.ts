import { existsSync } from 'node:fs';
import { extname } from 'node:path';
import { OperatorError, PageRenderer } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { PageSettings, templateFolders } from '../settings/login-settings.js';

interface Loaded {
  readonly renderer: PageRenderer;
  readonly logo: URL | string;
}

/** The site's name, logo, templates and assets, with the operator's in place of ours. */
@Injectable()
@Implements(ServerTask)
export class Theme implements ServerTask {
  private cached: Loaded | undefined;

  constructor(private readonly settings: PageSettings) {}

  /** A faulty template or logo stops the server at its start. The command shows no page, so it never reads them. */
  start(): void {
    this.load();
  }

  get name(): string {
    return this.settings.siteName;
  }

  get renderer(): PageRenderer {
    return this.load().renderer;
  }

  /** An address elsewhere, or the name of an asset. */
  get logo(): URL | string {
    return this.load().logo;
  }

  private load(): Loaded {
    return (this.cached ??= readTheme(this.settings));
  }
}

function readTheme(settings: PageSettings): Loaded {
  const { templates, logo } = settings;
  if (templates !== undefined && !existsSync(`${templates}/`))
    throw new OperatorError(`There is no folder ${templates}`, 'Correct UAA_TEMPLATES');
  const renderer = new PageRenderer(templateFolders(settings));
  if (logo === undefined) return { renderer, logo: 'logo.svg' };
  if (/^https?:\/\//.test(logo) && URL.canParse(logo)) return { renderer, logo: new URL(logo) };
  if (!existsSync(logo) || !PageRenderer.isAssetType(logo))
    throw new OperatorError(
      `There is no image at ${logo}`,
      'Set UAA_LOGO to a URL, or to an SVG, PNG, JPEG or WebP file',
    );
  const asset = `logo${extname(logo)}`;
  renderer.addAsset(asset, logo);
  return { renderer, logo: asset };
}
