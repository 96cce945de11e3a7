import type { DoctorChecks } from '../../../admin/doctor/doctor-checks.js';
import type { Installation } from '../../../admin/doctor/installation.js';
import { settingsFor } from '../../../infra/settings/settings-class.js';
import { SpringRedis } from '../redis/spring-redis.js';
import { SpringSettings } from '../settings/spring.settings.js';
import { askAboutFormat, askAboutTokens } from './ask-questions.js';
import { TokenExaminer } from './examine-tokens.js';
import type { SpringInstallation } from './spring-installation.js';
import { tryToken } from './try-token.js';

export const springChecks: DoctorChecks = {
  tokens: (installation, notes, nameKeys) =>
    withRedis(installation, async (spring) => {
      const hasLiveTokens = await new TokenExaminer(spring, nameKeys, notes).examine();
      if (!hasLiveTokens && !spring.options.hasNoOldTokens) await askAboutTokens(spring, notes);
      askAboutFormat(spring, notes);
    }),
  tryToken: (installation, token) => withRedis(installation, (spring) => tryToken(token, spring)),
};

async function withRedis<Result>(
  installation: Installation,
  work: (spring: SpringInstallation) => Promise<Result>,
): Promise<Result> {
  const settings = Object.assign(settingsFor(SpringSettings, installation.settings), installation.settings);
  const redis = SpringRedis.of(settings);
  try {
    return await work({ ...installation, settings, redis });
  } finally {
    redis?.close();
  }
}
