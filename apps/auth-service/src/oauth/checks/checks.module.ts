import { Module } from '@nestjs/common';
import { ChangeFeed } from '../../core/changes/change-feed.js';
import { EventStore } from '../../core/changes/event.store.js';
import { ReplicaNotices } from '../../core/changes/replica-notices.js';
import { ClientsModule } from '../../directory/clients/clients.module.js';
import { KeysModule } from '../../tokens/keys/keys.module.js';
import { TokensModule } from '../../tokens/tokens.module.js';
import { ChangeStreams } from './change-streams.js';
import { ChangesController } from './changes.controller.js';
import { CheckAnswers } from './check-answers.js';
import { CheckTokenController } from './check-token.controller.js';
import { TokenCheckers } from './token-checkers.js';

const providers = [EventStore, ChangeFeed, ChangeStreams, ReplicaNotices, TokenCheckers, CheckAnswers];

/** Token checks, and all that keeps their caches fresh. */
@Module({
  imports: [ClientsModule, KeysModule, TokensModule],
  controllers: [CheckTokenController, ChangesController],
  providers,
  exports: providers,
})
export class ChecksModule {}
