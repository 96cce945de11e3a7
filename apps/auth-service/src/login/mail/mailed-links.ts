import { Injectable } from '@nestjs/common';
import type { Letter } from '../../identity/mail/letter.js';
import { isActive, type User } from '../../identity/users/user.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import type { PageLink } from '../links/link-kind.js';
import { LinkStore } from '../links/link.store.js';
import type { Mail } from './mail-composer.js';

/** Makes the link for a mail, as the mail is sent. */
@Injectable()
export class MailedLinks {
  constructor(
    private readonly links: LinkStore,
    private readonly urls: PublicUrls,
    private readonly clock: SharedClock,
  ) {}

  /** Returns the mail with its link, or nothing if the user may not have one. */
  async addTo(
    mail: Pick<Mail, 'words'> & { readonly user: User; readonly to: string },
    kind: PageLink,
    { sentLink: earlier, destination }: Letter,
  ): Promise<Mail | undefined> {
    if (!isActive(mail.user)) return undefined;
    // Once an earlier copy's link has been used or ended, another copy must not bring it back.
    if (earlier && earlier.expiresAt > this.clock.now() && !(await this.links.findById(earlier.id, [kind])))
      return undefined;
    const expiresAt = this.clock.now() + kind.lifeMs;
    const token = await this.links.add(mail.user, kind, { email: mail.to, destination });
    return {
      ...mail,
      values: { link: this.urls.absolute(`${kind.page}?token=${token}`) },
      secret: { id: sha256(token), expiresAt, discard: () => this.links.discard(token) },
    };
  }
}
