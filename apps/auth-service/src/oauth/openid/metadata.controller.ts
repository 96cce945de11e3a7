import { sendJson } from '@nest-uaa/platform';
import { ACR, API_SCOPE, SIGNATURE_ALGORITHMS } from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { Languages } from '../../login/languages/languages.js';
import { ProfileClaims } from '../../tokens/issuing/profile-claims.js';
import { supportedPrompts } from '../authorize/authorization-request.js';
import { registrationRoute } from '../authorize/registration-page.js';
import { DEVICE_GRANT } from '../device/device-flow.js';
import { TokenEndpoint } from '../grants/token-endpoint.js';
import { CheckSettings } from '../settings/oauth-settings.js';
import { MetadataSource } from './metadata-source.js';

const PROVING_METHODS = ['client_secret_basic', 'client_secret_post', 'private_key_jwt'];

/** OpenID Connect Discovery and RFC 8414. It lists only what works with the current settings. */
@Public()
@Controller('.well-known')
export class MetadataController {
  constructor(
    private readonly settings: CheckSettings,
    private readonly resourceSettings: ResourceSettings,
    private readonly tokenEndpoint: TokenEndpoint,
    private readonly profile: ProfileClaims,
    private readonly languages: Languages,
    private readonly urls: PublicUrls,
    private readonly implementations: Implementations,
  ) {}

  @Get(['openid-configuration', 'oauth-authorization-server'])
  metadata(@Res() reply: FastifyReply): void {
    const { grantTypes } = this.tokenEndpoint;
    const { resources } = this.resourceSettings;
    const additions = this.implementations
      .of(MetadataSource)
      .flatMap((source) => Object.entries(source.metadata(grantTypes)));
    const [hasCode, hasImplicit] = [
      grantTypes.includes('authorization_code'),
      grantTypes.includes('implicit'),
    ];
    sendJson(reply, {
      issuer: this.urls.issuer,
      jwks_uri: this.urls.absolute('/.well-known/jwks.json'),
      token_endpoint: this.urls.absolute('/oauth/token'),
      token_endpoint_auth_methods_supported: [...PROVING_METHODS, 'none'],
      revocation_endpoint: this.urls.absolute('/oauth/revoke'),
      revocation_endpoint_auth_methods_supported: [...PROVING_METHODS, 'none'],
      token_endpoint_auth_signing_alg_values_supported: SIGNATURE_ALGORITHMS,
      revocation_endpoint_auth_signing_alg_values_supported: SIGNATURE_ALGORITHMS,
      dpop_signing_alg_values_supported: SIGNATURE_ALGORITHMS,
      device_authorization_endpoint: grantTypes.includes(DEVICE_GRANT)
        ? this.urls.absolute('/oauth/device_authorization')
        : undefined,
      grant_types_supported: grantTypes,
      response_types_supported: [...(hasCode ? ['code'] : []), ...(hasImplicit ? ['token'] : [])],
      ...(!this.settings.checkTokenAccess.includes('nobody') && {
        introspection_endpoint: this.urls.absolute('/oauth/introspect'),
        introspection_endpoint_auth_methods_supported: PROVING_METHODS,
        introspection_endpoint_auth_signing_alg_values_supported: SIGNATURE_ALGORITHMS,
        // Tells a guard in jwt mode that it can learn of revocations here.
        uaa_check_token_endpoint: this.urls.absolute('/oauth/check_token'),
      }),
      ...((hasCode || hasImplicit) && {
        authorization_endpoint: this.urls.absolute('/oauth/authorize'),
        response_modes_supported: [...(hasCode ? ['query'] : []), 'fragment', 'form_post'],
        pushed_authorization_request_endpoint: this.urls.absolute('/oauth/par'),
        acr_values_supported: Object.values(ACR),
        authorization_response_iss_parameter_supported: true,
      }),
      protected_resources: resources.length > 0 ? resources.map(({ uri }) => uri) : undefined,
      ...(hasCode && this.openIdMetadata()),
      ...Object.fromEntries(additions),
    });
  }

  private openIdMetadata(): object {
    const { scopes, claims } = this.profile.supported;
    const ofResources = this.resourceSettings.resources.flatMap((resource) => resource.scopes);
    return {
      userinfo_endpoint: this.urls.absolute('/userinfo'),
      end_session_endpoint: this.urls.absolute('/logout'),
      code_challenge_methods_supported: ['S256'],
      scopes_supported: [...new Set(['openid', ...scopes, 'offline_access', API_SCOPE, ...ofResources])],
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ['RS256'],
      claims_supported: [
        'iss',
        'sub',
        'aud',
        'exp',
        'iat',
        'auth_time',
        'acr',
        'amr',
        'nonce',
        'sid',
        ...claims,
      ],
      prompt_values_supported: supportedPrompts(registrationRoute(this.implementations)),
      ui_locales_supported: this.languages.tags,
      claims_parameter_supported: true,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
      request_uri_parameter_supported: false,
    };
  }
}
