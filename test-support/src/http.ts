import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { type AddressInfo, createServer as createTcpServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { later } from './cleanup.js';

export interface CallOptions {
  method?: string;
  basic?: string;
  bearer?: string;
  form?: Record<string, string> | string;
  json?: unknown;
  body?: string | Buffer;
  headers?: Record<string, string>;
}

/** One request, with no redirect followed. `body` is the parsed JSON, or else the text. */
export async function call(url: string, options: CallOptions = {}) {
  const headers = new Headers(options.headers);
  let body = options.body;
  if (options.basic !== undefined)
    headers.set('authorization', `Basic ${Buffer.from(options.basic).toString('base64')}`);
  if (options.bearer !== undefined) headers.set('authorization', `Bearer ${options.bearer}`);
  if (options.form !== undefined) {
    body = typeof options.form === 'string' ? options.form : new URLSearchParams(options.form).toString();
    headers.set('content-type', 'application/x-www-form-urlencoded');
  }
  if (options.json !== undefined) {
    body = JSON.stringify(options.json);
    headers.set('content-type', 'application/json');
  }
  const method = options.method ?? (body === undefined ? 'GET' : 'POST');
  const response = await fetch(url, { method, headers, body, redirect: 'manual' });
  const raw = await response.text();
  const isJson = raw !== '' && response.headers.get('content-type')?.includes('json');
  return {
    status: response.status,
    headers: Object.fromEntries(response.headers),
    cookies: response.headers.getSetCookie(),
    text: raw,
    body: isJson ? JSON.parse(raw) : raw,
  };
}

export type Answer = Awaited<ReturnType<typeof call>>;

export interface SeenRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: string;
}

export type MockAnswer =
  | { status?: number; headers?: Record<string, string>; body?: unknown; staysOpen?: boolean }
  | 'hang'
  | 'drop';

/** A loopback server that records what it is sent. */
export async function mockServer(answer: (request: SeenRequest) => MockAnswer | Promise<MockAnswer>) {
  const seen: SeenRequest[] = [];
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => '');
    const entry = { method: request.method!, url: request.url!, headers: request.headers, body };
    seen.push(entry);
    respond(response, await answer(entry));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => {
    server.close();
    server.closeAllConnections();
  });
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}`, port, seen };
}

function respond(response: ServerResponse, answer: MockAnswer) {
  if (answer === 'hang') return;
  if (answer === 'drop') return void response.destroy();
  const isText = typeof answer.body === 'string';
  response.writeHead(answer.status ?? 200, {
    'content-type': isText ? 'text/html' : 'application/json',
    ...answer.headers,
  });
  response[answer.staysOpen ? 'write' : 'end'](isText ? answer.body : JSON.stringify(answer.body ?? {}));
}

/**
 * A port that stays free until its test binds it. It lies below those that the system hands out, and this process holds
 * the UDP port of that number, which keeps other workers and runs from picking it.
 */
export async function freePort(): Promise<number> {
  const [port, claim, probe] = [randomInt(20_000, 30_000), createSocket('udp4').unref(), createTcpServer()];
  try {
    await once(claim.bind(port, '127.0.0.1'), 'listening');
    await once(probe.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    claim.close();
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await once(probe.close(), 'close');
  return port;
}
