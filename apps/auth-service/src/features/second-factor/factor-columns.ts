import { type Columns, shortTime } from '../../login/pages/table.js';
import type { FactorFields } from './factor-detail-source.js';
import type { FactorKinds } from './factor-kinds.js';

export function factorColumns(kinds: FactorKinds): Columns<FactorFields['factors'][number]> {
  return {
    'secondFactor.kind': ({ kind }) => ({ text: kinds.named(kind)?.label ?? kind, tone: 'plain' }),
    'common.name': ({ name }) => name,
    'secondFactor.added': ({ addedAt }) => shortTime(addedAt),
    'secondFactor.lastUsed': ({ usedAt }) => usedAt && shortTime(usedAt),
  };
}
