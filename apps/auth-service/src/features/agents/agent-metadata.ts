import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implements } from '../../infra/nest/implementations.js';
import { MetadataSource } from '../../oauth/openid/metadata-source.js';
import { AgentSettings, takesClientDocuments } from './agents.settings.js';

@Injectable()
@Implements(MetadataSource)
export class AgentMetadata implements MetadataSource {
  constructor(
    private readonly settings: AgentSettings,
    private readonly urls: PublicUrls,
  ) {}

  metadata(grantTypes: readonly string[]): object {
    // These clients can use no other flow.
    if (!grantTypes.includes('authorization_code')) return {};
    return {
      registration_endpoint: this.settings.dynamicClients ? this.urls.absolute('/oauth/register') : undefined,
      client_id_metadata_document_supported: takesClientDocuments(this.settings) || undefined,
    };
  }
}
