import { phrase } from '../../core/messages/phrase.js';
import type { WaysView } from '../admin/views.js';
import { type Columns, shortTime } from './table.js';

export const FACTOR_COLUMNS: Columns<WaysView['factors'][number]> = {
  'secondFactor.kind': ({ kind }) => ({
    text: kind === 'totp' ? phrase('totp.kind') : phrase('passkey.kind'),
    tone: 'plain',
  }),
  'common.name': ({ name }) => name,
  'secondFactor.added': ({ addedAt }) => shortTime(addedAt),
  'secondFactor.lastUsed': ({ usedAt }) => usedAt && shortTime(usedAt),
};
