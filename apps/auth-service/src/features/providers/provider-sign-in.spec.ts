import type { PublicUrls } from '../../infra/http/public-urls.js';
import type { Implementations } from '../../infra/nest/implementations.js';
import { ProviderSignIn } from './provider-sign-in.js';
import type { Providers } from './providers.js';

function startWith(id: string, ...methods: { paths?: string[] }[]): void {
  const providers = { configs: [{ id }] } as unknown as Providers;
  const implementations = { of: () => methods } as unknown as Implementations;
  new ProviderSignIn(providers, {} as PublicUrls, implementations).start();
}

describe("a provider's id", () => {
  it('stops the start if another sign-in method answers at its path', () => {
    expect(() => startWith('email', {}, { paths: ['/login/email'] })).toThrow(
      'The upstream email cannot be reached, because another sign-in method uses /login/email',
    );
  });

  it('is free while that method is off, or answers elsewhere', () => {
    expect(() => startWith('email', {}, { paths: [] })).not.toThrow();
    expect(() => startWith('acme', { paths: ['/login/email'] })).not.toThrow();
  });
});
