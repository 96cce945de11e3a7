import { flag, OperatorError } from '@nest-uaa/platform';
import { isMailOn, type MailSettings } from '../../infra/settings/mail-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class EmailCodeSettings extends defineSettings({
  emailCode: {
    variable: 'UAA_EMAIL_CODE',
    description: 'Lets users sign in with [a mailed code](accounts.md#signing-in-with-a-mailed-code)',
    schema: flag().default(false),
  },
}) {
  static override check = assertMailIsOn;
}

function assertMailIsOn(settings: EmailCodeSettings & MailSettings): void {
  if (settings.emailCode && !isMailOn(settings))
    throw new OperatorError('UAA_EMAIL_CODE needs mail', 'Set SMTP_URL and MAIL_FROM');
}
