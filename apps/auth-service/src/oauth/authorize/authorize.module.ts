import { Module } from '@nestjs/common';
import { ClientsModule } from '../../directory/clients/clients.module.js';
import { TokensModule } from '../../tokens/tokens.module.js';
import { ApprovalStore } from '../consent/approval.store.js';
import { Consent } from '../consent/consent.js';
import { AuthorizationFlow } from './authorization-flow.js';

const providers = [ApprovalStore, Consent, AuthorizationFlow];

@Module({ imports: [ClientsModule, TokensModule], providers, exports: providers })
export class AuthorizeModule {}
