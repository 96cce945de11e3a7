import { phrase } from '../../infra/messages/phrase.js';
import { type Columns, shortTime } from '../../login/pages/table.js';
import type { FactorFields } from './factor-detail-source.js';

export const FACTOR_COLUMNS: Columns<FactorFields['factors'][number]> = {
  'secondFactor.kind': ({ kind }) => ({
    text: kind === 'totp' ? phrase('totp.kind') : phrase('passkey.kind'),
    tone: 'plain',
  }),
  'common.name': ({ name }) => name,
  'secondFactor.added': ({ addedAt }) => shortTime(addedAt),
  'secondFactor.lastUsed': ({ usedAt }) => usedAt && shortTime(usedAt),
};
