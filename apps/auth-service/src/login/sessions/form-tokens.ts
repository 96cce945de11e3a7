import { createSecretKey, type KeyObject } from 'node:crypto';
import { Parameters } from '@nest-uaa/platform';
import { accessDenied, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { translatable } from '../../infra/messages/phrase.js';
import { randomText } from '../../infra/secrets/digest.js';
import { noteDestination } from '../languages/wishes.js';
import { BrowserCookies } from './browser-cookies.js';

const text = z.string().refine((value) => value.isWellFormed());

/** A visitor knows the key of their own forms, so the content is validated even when its signature is good. */
const formContent = z.object({
  /** Any name that the form's controller chooses, so that one form's token does not work for another. */
  form: text,
  /** What the form is about, such as the authorization request that it approves. */
  about: text.optional(),
  /** A new login was asked for, so an existing one does not count. */
  again: z.boolean().optional(),
  /** Another session that the form ends. */
  ends: z.object({ id: text, userId: text }).optional(),
});

export type FormContent = z.infer<typeof formContent>;

/** The error for a form before sign-in, which is then shown again. */
export function expiredForm(): OAuthError {
  return translatable(accessDenied, 'form.expired');
}

export function staleForm(): OAuthError {
  return translatable(accessDenied, 'form.stale');
}

/**
 * The `_csrf` field. It is signed with a key that only this browser's cookie leads to, and carries what its form
 * is about. So each tab keeps its own flow, and a visitor who never signs in costs no database row.
 */
@Injectable()
export class FormTokens {
  private readonly jwt = new JwtService();

  constructor(private readonly cookies: BrowserCookies) {}

  /** The key for forms before sign-in; after it, the session has its own. */
  private visitorKey(request: FastifyRequest, reply: FastifyReply): string {
    const known = this.cookies.get(request, 'uaa_csrf');
    const key = known ?? randomText();
    if (!known) this.cookies.set(reply, 'uaa_csrf', key);
    return key;
  }

  /** Returns the token for a form that is filled in before sign-in. */
  forVisitor(reply: FastifyReply, content: FormContent): string {
    return this.create(this.visitorKey(reply.request, reply), content);
  }

  /** Returns nothing unless the request is that form, from this browser. */
  fromVisitor(request: FastifyRequest, form: string): FormContent | undefined {
    const content = this.read(request, this.cookies.get(request, 'uaa_csrf'));
    return content?.form === form ? content : undefined;
  }

  /** Returns a secret of this browser, to bind a challenge or a code to. It throws unless the request is that form. */
  browserKeyFor(request: FastifyRequest, form: string): string {
    const key = this.cookies.get(request, 'uaa_csrf');
    if (key === undefined || !this.fromVisitor(request, form)) throw expiredForm();
    return key;
  }

  /** The same secret, for a page that only shows what is bound to it. It does not prove where the request came from. */
  browserKeyOf(request: FastifyRequest): string | undefined {
    return this.cookies.get(request, 'uaa_csrf');
  }

  create(key: string, content: FormContent): string {
    return this.jwt.sign(content, { privateKey: secretKey(key), algorithm: 'HS256', noTimestamp: true });
  }

  /** Returns nothing unless the request carries a token made with this key, and came from one of our own pages. */
  read(request: FastifyRequest, key: string | undefined): FormContent | undefined {
    const token = Parameters.of(request).get('_csrf');
    const site = request.headers['sec-fetch-site'];
    // Sec-Fetch-Site is checked too, because a sibling subdomain can plant a cookie but cannot forge that header.
    if (!key || !token || site === 'cross-site' || site === 'same-site') return undefined;
    try {
      const content = formContent.parse(
        this.jwt.verify(token, { secret: secretKey(key), algorithms: ['HS256'] }),
      );
      noteDestination(request, content.about);
      return content;
    } catch {
      return undefined;
    }
  }
}

function secretKey(key: string): KeyObject {
  return createSecretKey(Buffer.from(key));
}
