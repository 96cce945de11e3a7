import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { PasswordRules } from '../../identity/accounts/password-rules.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { displayName } from '../../identity/clients/client.js';
import { placeOf } from '../../identity/clients/redirect-uri.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import type { Attribute } from '../../identity/settings/attribute-settings.js';
import { ADMIN_ROLE, authoritiesOf, hasPassword, signsInElsewhere } from '../../identity/users/user.js';
import { MailQueue } from '../../infra/mail/mail-queue.js';
import { phrase } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { Visit } from '../../login/account/signed-in-pages.js';
import { Languages } from '../../login/languages/languages.js';
import { noteOwnLocale } from '../../login/languages/wishes.js';
import type { View } from '../../login/pages/pages.js';
import { browserName, shortTime, table } from '../../login/pages/table.js';
import { isRecent } from '../../login/sessions/session.js';
import { profileForm } from '../pages/profile-form.js';
import { AccessAdmin } from '../services/access-admin.js';
import { SecuritySection } from './security-section.js';

@Injectable()
export class AccountView {
  readonly editable: readonly Attribute[];

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly profiles: ProfileStore,
    private readonly passwords: PasswordRules,
    private readonly access: AccessAdmin,
    private readonly clients: ClientLookup,
    private readonly languages: Languages,
    private readonly security: SecuritySection,
    private readonly mail: MailQueue,
    private readonly clock: Clock,
  ) {
    this.editable = settings.userAttributes.filter(({ editable }) => editable);
  }

  hasSignedInLately(visit: Visit): boolean {
    return isRecent(visit, this.clock.now());
  }

  async of(visit: Visit, request: FastifyRequest): Promise<View> {
    const { user, parameters, refusedAction } = visit;
    const profile = await this.profiles.of(user);
    noteOwnLocale(request, profile.locale);
    return {
      title: phrase('account.title'),
      isOwn: true,
      username: user.username,
      isAdmin: authoritiesOf(user).includes(ADMIN_ROLE),
      hasOwnPassword: !signsInElsewhere(user),
      hasPassword: hasPassword(user),
      ...(await this.security.view(visit)),
      minLength: this.passwords.minLength,
      profile: profileForm(
        profile,
        this.editable,
        this.languages.tags,
        refusedAction === 'profile' ? parameters : undefined,
      ),
      email: profile.email,
      emailVerified: profile.emailVerified,
      showsEmail: this.mail.isOn || profile.email !== null,
      typedEmail: refusedAction === 'email' ? parameters.get('email') : undefined,
      isMailOn: this.mail.isOn,
      isRecent: this.hasSignedInLately(visit),
      mayDelete: this.settings.selfDelete,
      sessions: await this.sessions(visit),
      apps: await this.apps(visit),
    };
  }

  private async sessions({ user, session }: Visit): Promise<object> {
    return table(
      (await this.access.sessions(user.username, { limit: 200 })).items,
      {
        'sessions.browser': ({ userAgent }) => browserName(userAgent),
        'sessions.address': ({ address }) => address,
        'sessions.since': ({ signedInAt }) => shortTime(signedInAt),
        'common.action': ({ id }) =>
          id === session.id
            ? { text: phrase('sessions.current'), tone: 'good' }
            : { text: phrase('sessions.end'), button: { action: 'end-session', target: id } },
      },
      phrase('sessions.none'),
    );
  }

  private async apps({ user }: Visit): Promise<object> {
    return table(
      (await this.clients.findEach(await this.access.appsOf(user))).flatMap((client) => client ?? []),
      {
        'apps.app': (client) =>
          client.isSelfRegistered
            ? `${displayName(client)}, ${[...new Set(client.redirectUris.map(placeOf))].join(', ')}`
            : displayName(client),
        'common.action': ({ clientId }) => ({
          text: phrase('apps.withdraw'),
          button: { action: 'withdraw', target: clientId },
        }),
      },
      phrase('apps.none'),
    );
  }
}
