import { type Answer, call } from '@nest-uaa/test-support';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { csrfIn, UserAgent } from '../support/user-agent.js';
import type { Expected } from './differences.js';
import type { Exchange } from '../support/recordings.js';

const ISSUED_FIELDS = ['access_token', 'refresh_token', 'jti', 'code', 'value'];

/** Sends recorded requests, with each value that Spring issued swapped for the one that we issued in its place. */
export class Player {
  private readonly ours = new Map<string, string>();
  /** By the session cookie that Spring gave to the browser in the recording. */
  private readonly browsers = new Map<string, UserAgent>();
  private lastPage = '';

  async send(exchange: Exchange, origin: string) {
    const { method, path, headers: recorded, body: recordedBody } = exchange.request;
    const headers = Object.fromEntries(
      Object.entries(recorded)
        .filter(([name]) => name !== 'host' && name !== 'cookie')
        .map(([name, value]) => [name, this.translate(value)]),
    );
    this.ours.set(`:${recorded.host.split(':')[1]}`, `:${new URL(origin).port}`);
    let body = recordedBody ? this.translate(recordedBody) : undefined;
    if (exchange.name.endsWith('bad signature')) body = this.withBadSignature(recordedBody!);
    if (!/^\/uaa\/(login|oauth\/authorize)/.test(path))
      return call(origin + this.translate(path), { method, headers, body });

    const browser = this.browsers.get(recorded.cookie) ?? new UserAgent();
    const newCookie = exchange.response.headers['set-cookie']?.split(';')[0];
    if (newCookie) this.browsers.set(newCookie, browser);
    if (method === 'POST') {
      // Our forms need a CSRF token, which was off in the recorded server.
      const page = path.endsWith('login') ? (await browser.call(origin + path)).text : this.lastPage;
      body += `&_csrf=${csrfIn(page || (await browser.call(`${origin}/uaa/logout`)).text)}`;
    }
    const answer = await browser.call(origin + path, { method, headers, body });
    this.lastPage = answer.status === 200 ? answer.text : '';
    return answer;
  }

  /** Spring's answer as it would read with our values in it. */
  expected({ response }: Exchange, answer: Answer): Expected {
    const { 'content-type': type = '', location } = response.headers;
    if (type.includes('json')) this.learn(JSON.parse(response.body), answer.body);
    if (location && answer.headers.location)
      this.learn(parametersIn(location), parametersIn(answer.headers.location));
    const headers = { ...response.headers, ...(location && { location: this.translate(location) }) };
    return comparable(response.status, headers, this.translate(response.body));
  }

  actual({ status, headers, text }: Answer): Expected {
    return comparable(status, headers, text);
  }

  /** Our JWT has everything that Spring's had, and only standard claims besides. */
  expectSameJwt({ decoded }: Exchange, { body }: Answer) {
    if (!decoded) return;
    const { header, claims } = decoded.access_token;
    expect(decodeProtectedHeader(body.access_token)).toEqual({ ...header, kid: expect.any(String) });
    const added = { iss: expect.any(String), sub: expect.any(String), iat: expect.any(Number) };
    const ofSignIn = { acr: 'urn:nest-uaa:acr:sfa', amr: ['pwd'], auth_time: expect.any(Number) };
    expect(steady(decodeJwt(body.access_token))).toEqual({
      ...steady(claims),
      ...added,
      ...(claims.user_name && ofSignIn),
      jti: body.jti,
    });
  }

  private withBadSignature(body: string) {
    const signedPart = body.slice('token='.length, body.lastIndexOf('.'));
    const [, jwt] = [...this.ours].find(([recorded]) => recorded.startsWith(signedPart))!;
    return `token=${jwt.slice(0, -12)}${jwt.endsWith('AAAAAAAAAAAA') ? 'B' : 'A'}AAAAAAAAAAA`;
  }

  private learn(recorded: Record<string, string>, issued: Record<string, string>) {
    for (const field of ISSUED_FIELDS) {
      if (recorded[field] && issued[field]) this.ours.set(asInJson(recorded[field]), asInJson(issued[field]));
    }
  }

  private translate(text: string) {
    return [...this.ours].reduce((result, [recorded, own]) => result.replaceAll(recorded, own), text);
  }
}

const asInJson = (text: string) => JSON.stringify(text).slice(1, -1);

function parametersIn(location: string) {
  return Object.fromEntries(new URLSearchParams(location.replace(/^[^?#]*[?#]?/, '')));
}

function comparable(status: number, headers: Record<string, string>, text: string): Expected {
  const { 'content-type': type = '', 'www-authenticate': challenge, location } = headers;
  if (location) {
    const [address, fragment] = location.split('#');
    const [path, query] = address.split('?');
    const parse = (part = '') => steady(Object.fromEntries(new URLSearchParams(part)));
    return { status, location: { path, query: parse(query), fragment: parse(fragment) } };
  }
  if (type.includes('json')) return { status, challenge, body: steady(JSON.parse(text)) };
  return { status, challenge, body: /<html/.test(text) ? essenceOf(text) : text };
}

/** Of a page, what a script or a reader depends on: its fields, or its error. */
function essenceOf(html: string) {
  const fields = [...html.matchAll(/<(?:input|button)[^>]* name=["']([^"']+)/g)].map(([, name]) => name);
  const springs = /error=&quot;(.*?)&quot;, error_description=&quot;(.*?)&quot;/.exec(html)?.slice(1);
  const ours = /role="alert">(.*?)<[^]*OAuth Error: <code>(.*?)</.exec(html)?.slice(1).reverse();
  return {
    fields: [...new Set(fields)].filter((name) => !['_csrf', 'submit', 'deny'].includes(name)).sort(),
    error: springs ?? ours,
  };
}

/** Takes out what differs from run to run: instants, seconds already spent, and the order of Java's hash sets. */
function steady(body: unknown) {
  return JSON.parse(JSON.stringify(body), (key, value) => {
    if (key === 'exp') return typeof value;
    if (key === 'expires_in') return Math.round(value / 100);
    const isSet = key === 'authorities' && Array.isArray(value);
    return isSet ? value.toSorted((a, b) => (a.authority ?? a).localeCompare(b.authority ?? b)) : value;
  });
}
