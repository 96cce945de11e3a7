import { API_SCOPE } from '@nest-uaa/protocol';
import { isUsableRedirectUri, isWebAddress } from '../../identity/clients/redirect-uri.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { DEVICE_GRANT } from '../../oauth/device/device-flow.js';
import type { APP_KIND_NAMES, ClientChanges } from './client-input.js';

export type AppKindName = (typeof APP_KIND_NAMES)[number];

type Preset = ClientChanges & { readonly public?: boolean };

export interface AppKind {
  readonly label: string;
  readonly description: string;
  /** The one question that it needs answered, if there is one. */
  readonly url?: { readonly label: string; readonly example: string };
  readonly preset: (url: string) => Preset;
}

const SIGN_IN = {
  grantTypes: ['authorization_code', 'refresh_token'],
  scopes: ['openid', 'profile', API_SCOPE],
};

/** What each kind of app needs, so that nobody has to know the grants to add one. */
export const APP_KINDS: Readonly<Record<AppKindName, AppKind>> = {
  spa: {
    label: 'Single-page app',
    description: 'It runs in the browser, and cannot keep a secret.',
    url: { label: 'Address of its page', example: 'http://localhost:4200/' },
    preset: (url) => {
      const { href } = webAddress(url);
      return { ...SIGN_IN, public: true, redirectUris: [href], postLogoutRedirectUris: [href] };
    },
  },
  web: {
    label: 'Web app',
    description: 'A server signs users in, and renders their pages.',
    url: { label: 'Address of the app', example: 'http://localhost:4000' },
    preset: (url) => {
      const base = webAddress(url).href.replace(/\/$/, '');
      return {
        ...SIGN_IN,
        redirectUris: [`${base}/login/callback`],
        postLogoutRedirectUris: [`${base}/`],
        backchannelLogoutUri: `${base}/logout/back-channel`,
      };
    },
  },
  mobile: {
    label: 'Mobile or desktop app',
    description: 'It is installed, and opens the browser to sign in.',
    url: { label: 'Address that opens the app again', example: 'com.example.app:/callback' },
    preset: (url) => {
      if (!isUsableRedirectUri(url) || !url.includes(':/'))
        throw invalidField('url', 'must be a URI such as com.example.app:/callback, without a fragment');
      return { ...SIGN_IN, public: true, scopes: [...SIGN_IN.scopes, 'offline_access'], redirectUris: [url] };
    },
  },
  service: {
    label: 'Service',
    description: 'An API that checks tokens, or calls other services.',
    preset: () => ({ grantTypes: ['client_credentials'], scopes: ['service'] }),
  },
  device: {
    label: 'Device or command line',
    description: 'It shows a code, which the user enters in a browser.',
    preset: () => ({ ...SIGN_IN, public: true, grantTypes: [DEVICE_GRANT, 'refresh_token'] }),
  },
};

/** The fields that the kind stands for. Fields that are given explicitly override them. */
export function presetFor(name: AppKindName | undefined, url: string | undefined): Preset {
  const kind = name && APP_KINDS[name];
  if (url !== undefined && !kind?.url)
    throw invalidField('url', 'goes only with the kinds spa, web and mobile');
  if (url === undefined && kind?.url) throw invalidField('url', `is required, such as ${kind.url.example}`);
  return kind?.preset(url ?? '') ?? {};
}

function webAddress(url: string): URL {
  if (!isWebAddress(url) || /[?#]/.test(url))
    throw invalidField('url', 'must start with http:// or https://, and have no query or fragment');
  return new URL(url);
}
