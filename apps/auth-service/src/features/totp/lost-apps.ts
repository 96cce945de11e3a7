import { Injectable } from '@nestjs/common';
import { type DataLoss, EncryptedData } from '../../admin/services/encrypted-data.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { Implements } from '../../infra/nest/implementations.js';
import { FactorRemoved } from '../second-factor/index.js';
import { AppFactorStore } from './app-factor.store.js';

/** The secrets of authenticator apps are encrypted, so a reset of their key removes the apps. */
@Injectable()
@Implements(EncryptedData)
export class LostApps {
  constructor(
    private readonly apps: AppFactorStore,
    private readonly log: ChangeLog,
  ) {}

  async lossAtReset(losesKey: boolean): Promise<DataLoss> {
    const users = losesKey ? await this.apps.owners() : [];
    const usersWithApp = users.map(({ username }) => username).sort();
    return {
      fields: { usersWithApp },
      describe: (isDone) => describeLoss(usersWithApp, isDone),
      delete: (transaction) => this.apps.deleteAll(transaction),
      notify: async (actor) => {
        for (const user of users)
          await this.log.change(actor, (change) =>
            change.emit(FactorRemoved({ user, kind: 'totp', reason: 'whose key was given up' })),
          );
      },
    };
  }
}

function describeLoss(usernames: readonly string[], isDone: boolean): string[] {
  if (usernames.length === 0) return ['No authenticator app is affected.'];
  return [
    `The authenticator apps of these users ${isDone ? 'are' : 'would be'} removed:`,
    ...usernames.map((name) => `  ${name}`),
    'They still need a second factor: a recovery code or a passkey. For someone with neither, run "nest-uaa user reset-factors NAME".',
  ];
}
