import type { AxiosAdapter, AxiosInstance, AxiosResponse, InternalAxiosRequestConfig } from 'axios';
import axios from 'axios';
import { isStream, type OAuthClient } from './oauth-client.js';

/**
 * Gives an axios instance the behaviour of `client.fetch`. With `@nestjs/axios`, pass `httpService.axiosRef`.
 * It works below the interceptors, so those run once a call and see only the final answer.
 */
export function attachToAxios(instance: AxiosInstance, client: OAuthClient): void {
  const send = axios.getAdapter(instance.defaults.adapter);
  instance.defaults.adapter = async (config) => {
    const timed = { ...config, timeout: config.timeout || client.timeoutMs };
    const url = instance.getUri(config);
    const isOurs = client.trusts(url) && !config.headers.has('authorization') && !config.auth;
    if (!isOurs) return send(timed);

    const token = await client.tokens.token();
    const attemptWith = async (each: string): Promise<Attempt> =>
      attempt(send, timed, client, await client.headersFor(each, config.method ?? 'GET', url));
    const first = await attemptWith(token);
    if (
      !first.wasRefused ||
      !client.mayRetry(token, url, first.nonce, first.challenge) ||
      isStream(config.data)
    )
      return first.settle();
    first.release();
    return (await attemptWith(await client.tokens.token())).settle();
  };
}

interface Attempt {
  readonly wasRefused: boolean;
  readonly nonce: unknown;
  readonly challenge: unknown;
  settle(): Promise<AxiosResponse>;
  release(): void;
}

async function attempt(
  send: AxiosAdapter,
  config: InternalAxiosRequestConfig,
  client: OAuthClient,
  presented: Record<string, string>,
): Promise<Attempt> {
  const route = { leftTrustedOrigins: false };
  const headers = config.headers.concat(presented);
  const sent = send({
    ...config,
    headers,
    // axios would keep the header on a redirect to a subdomain.
    beforeRedirect: (next, ...details) => {
      config.beforeRedirect?.(next, ...details);
      if (client.trusts(String(next.href))) return;
      route.leftTrustedOrigins = true;
      const nextHeaders = next.headers as Record<string, unknown>;
      for (const name of Object.keys(nextHeaders)) {
        if (name.toLowerCase() === 'authorization') Reflect.deleteProperty(nextHeaders, name);
      }
    },
  });
  const response = await sent.catch((error: unknown) =>
    axios.isAxiosError(error) ? error.response : undefined,
  );
  // Errors carry this config. Without the header it is safe to log as JSON, and a retry gets a current token.
  headers.delete(Object.keys(presented));
  const release = (): void => (response?.data as { destroy?: () => void } | null | undefined)?.destroy?.();
  return {
    wasRefused:
      response?.status === 401 &&
      !route.leftTrustedOrigins &&
      !client.stepsUp(response.headers['www-authenticate'], release),
    nonce: response?.headers['dpop-nonce'],
    challenge: response?.headers['www-authenticate'],
    settle: () => sent,
    release,
  };
}
