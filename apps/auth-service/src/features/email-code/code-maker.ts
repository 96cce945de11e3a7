import { Injectable } from '@nestjs/common';
import { Vault } from '../../infra/secrets/vault.js';
import { DIGITS } from './typed-code.js';

/** Derives a code from its request's nonce and the vault's key (RFC 4226). So it is stored nowhere, and every copy of a mail has the same one. */
@Injectable()
export class CodeMaker {
  constructor(private readonly vault: Vault) {}

  async codeFor(nonce: string): Promise<string> {
    const { HOTP, Secret } = await import('otpauth');
    const key = await this.vault.secretFor(`email code ${nonce}`);
    return HOTP.generate({ secret: Secret.fromHex(Buffer.from(key).toString('hex')), digits: DIGITS });
  }
}
