import { sameSecret } from '@nest-uaa/platform';
import { invalidRequest, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { translatable } from '../../infra/messages/phrase.js';
import { LoginFailed } from '../../login/steps/login-events.js';
import { AddressGuesses } from './address-guesses.js';
import { CodeLinks } from './code-links.js';
import { type CodeRequest, CodeRequestStore } from './code-request.store.js';
import { CodeMaker } from './code-maker.js';
import { codeIn } from './typed-code.js';

export function deadCode(): OAuthError {
  return translatable(invalidRequest, 'emailCode.dead');
}

/** Judges typed codes. Until one is right, it runs the same statements whether or not the address is known. */
@Injectable()
export class CodeChecks {
  constructor(
    private readonly store: CodeRequestStore,
    private readonly codes: CodeMaker,
    private readonly guesses: AddressGuesses,
    private readonly links: CodeLinks,
    private readonly log: ChangeLog,
  ) {}

  /** Uses the code up and returns its user, or throws. `address` is the network address, for the audit trail. */
  async spend(request: CodeRequest, typed: string, address: string): Promise<User> {
    const code = codeIn(typed);
    // What cannot be a code costs no guess.
    if (code === undefined) throw refusedCode('emailCode.malformed');
    if (!(await this.store.takeGuess(request))) throw deadCode();
    await this.guesses.count(request.email);

    if (!sameSecret(code, await this.codes.codeFor(request.nonce))) {
      await this.audit(request, address, 'wrong mailed code');
      throw request.guesses_left > 1 ? refusedCode('emailCode.wrong') : deadCode();
    }

    await this.guesses.takeBack(request.email);
    if (!(await this.store.spend(request))) throw deadCode();
    const user = await this.links.userOf(request);
    if (user) return user;
    await this.audit(request, address, 'mailed code no longer valid');
    throw deadCode();
  }

  private audit({ username }: CodeRequest, address: string, reason: string): Promise<void> {
    return this.log.record(
      { address },
      LoginFailed({ user: username === null ? undefined : { username }, reason }),
    );
  }
}

function refusedCode(key: string): OAuthError {
  return translatable((text) => invalidRequest(text, { field: 'code' }), key);
}
