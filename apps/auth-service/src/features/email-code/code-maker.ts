import { Injectable } from '@nestjs/common';
import { Vault } from '../../infra/secrets/vault.js';
import { DIGITS } from './typed-code.js';

/** Derives a code from its request's nonce and the vault's key. So it is stored nowhere, and every copy of a mail has the same one. */
@Injectable()
export class CodeMaker {
  constructor(private readonly vault: Vault) {}

  async codeFor(nonce: string): Promise<string> {
    const secret = Buffer.from(await this.vault.secretFor(`email code ${nonce}`));
    return String(secret.readBigUInt64BE()).padStart(DIGITS, '0').slice(-DIGITS);
  }
}
