import { Module } from '@nestjs/common';
import { ChangeFeedModule } from '../events/change-feed.module.js';
import { EditFinder } from './edit-finder.js';
import { Freshness } from './freshness.js';

/** Like the feed, it works in the background, which the server does and the command does not. */
@Module({ imports: [ChangeFeedModule], providers: [EditFinder, Freshness], exports: [Freshness] })
export class FreshnessModule {}
