import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describeError, OAuthError } from '@nest-uaa/protocol';
import escapeHtml from 'escape-html';
import type { FastifyReply } from 'fastify';
import mustache from 'mustache';
import { OperatorError } from '../operator-error.js';
import { readTextFile } from '../settings/text-file.js';

const SHARED_FOLDER = fileURLToPath(new URL('../../pages', import.meta.url));
const ASSET_TYPES: Readonly<Record<string, string>> = {
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.webp': 'image/webp',
  '.ico': 'image/x-icon',
  '.woff2': 'font/woff2',
};

// No form-action: browsers apply it to the redirects after a form too, and those lead to the clients.
const POLICY =
  "default-src 'none'; style-src 'self'; font-src 'self'; base-uri 'none'; frame-ancestors 'none'";

export interface PageView {
  readonly title: string;
  readonly [name: string]: unknown;
}

export interface PageOptions {
  readonly status?: number;
  /** More Content-Security-Policy directives, for a page that needs a script. */
  readonly policy?: string;
  /** Another origin that images may come from. */
  readonly imageOrigin?: string | undefined;
}

/** Mustache templates inside the shared layout, and their assets. Later folders replace files of earlier ones. */
export class PageRenderer {
  private readonly templates = new Map<string, string>();
  private readonly assets = new Map<string, { type: string; bytes: Buffer }>();

  constructor(folders: readonly string[]) {
    for (const folder of [SHARED_FOLDER, ...folders]) {
      for (const path of filesIn(folder, ['.mustache']))
        this.templates.set(basename(path, '.mustache'), readTemplate(path));
      for (const path of filesIn(join(folder, 'assets'), Object.keys(ASSET_TYPES)))
        this.addAsset(basename(path), path);
    }
  }

  static isAssetType(path: string): boolean {
    return extname(path).toLowerCase() in ASSET_TYPES;
  }

  /** For a template that is not in a file. */
  static fill(source: string, view: object): string {
    return mustache.render(source, view, undefined, { escape: escapeHtml });
  }

  addAsset(name: string, path: string): void {
    const type = ASSET_TYPES[extname(path).toLowerCase()] ?? 'application/octet-stream';
    this.assets.set(name, { type, bytes: readFileSync(path) });
  }

  send(reply: FastifyReply, template: string, view: PageView, options: PageOptions = {}): void {
    const content = this.render(template, view);
    // An operator's template may be a whole document of its own.
    const page = /^\s*<(!doctype|html)/i.test(content)
      ? content
      : this.render('layout', { ...view, content });
    const images = `img-src 'self' ${options.imageOrigin ?? ''}`.trim();
    void reply
      .code(options.status ?? 200)
      .header('content-security-policy', [POLICY, images, options.policy].filter(Boolean).join('; '))
      .header('referrer-policy', 'no-referrer')
      .type('text/html; charset=utf-8')
      .send(page);
  }

  sendAsset(reply: FastifyReply, name: string): void {
    const asset = this.assets.get(name);
    if (!asset) throw new OAuthError(404, 'not_found', 'There is no such asset');
    void reply
      .removeHeader('pragma')
      .header('cache-control', 'max-age=300')
      .header('content-security-policy', "default-src 'none'; style-src 'unsafe-inline'; sandbox")
      .type(asset.type)
      .send(asset.bytes);
  }

  sourceOf(template: string): string {
    const source = this.templates.get(template);
    if (source === undefined) throw new Error(`There is no template named ${template}`);
    return source;
  }

  has(template: string): boolean {
    return this.templates.has(template);
  }

  /** Without the layout. */
  render(template: string, view: object, escape: (text: string) => string = escapeHtml): string {
    return mustache.render(this.sourceOf(template), view, (name) => this.partial(name), { escape });
  }

  /** `{{> login.buttons.*}}` stands for every template whose name starts that way, in the order of their names. */
  private partial(name: string): string | undefined {
    if (!name.endsWith('.*')) return this.templates.get(name);
    const names = [...this.templates.keys()].filter((each) => each.startsWith(name.slice(0, -1)));
    return names
      .sort()
      .map((each) => this.templates.get(each))
      .join('');
  }
}

function filesIn(folder: string, extensions: readonly string[]): string[] {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names
    .filter((name) => extensions.includes(extname(name).toLowerCase()))
    .map((name) => join(folder, name));
}

function readTemplate(path: string): string {
  const source = readTextFile(path, 'the template');
  try {
    mustache.parse(source);
  } catch (error) {
    throw new OperatorError(
      `${path} is not a valid Mustache template (${describeError(error)})`,
      'Correct it',
    );
  }
  return source;
}
