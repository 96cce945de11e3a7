import type { Feature } from '../feature.js';
import { AgentMetadata } from './agent-metadata.js';
import { AgentSettings } from './agents.settings.js';
import { ConsentTemplateCheck } from './consent-template-check.js';
import { DynamicClientStore } from './dynamic-client.store.js';
import { RegisterController } from './register.controller.js';
import { SelfRegistration } from './self-registration.js';

/** Clients that register themselves, such as MCP agents. */
export const agentsFeature: Feature = {
  settings: [AgentSettings],
  controllers: [RegisterController],
  providers: [DynamicClientStore, SelfRegistration, AgentMetadata, ConsentTemplateCheck],
};
