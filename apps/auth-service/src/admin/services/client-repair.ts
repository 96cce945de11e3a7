import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientChanged } from '../../identity/clients/client-events.js';
import { additionalInformation } from '../../identity/clients/client-row.js';
import type { Actor } from '../../infra/events/actor.js';
import { conflict } from '../../infra/http/refusals.js';
import { ClientWriter } from './client-writer.js';

/** Replaces a client's `additional_information` that is not a JSON object, which an ordinary edit refuses to overwrite. */
@Injectable()
export class ClientRepair {
  constructor(private readonly writer: ClientWriter) {}

  async correctInformation(actor: Actor, clientId: string, json: string): Promise<void> {
    const event = ClientChanged({ clientId, summary: 'additional_information corrected' });
    await this.writer.update(actor, clientId, event, (row) => {
      if (additionalInformation(row)) throw conflict('This has been corrected already');
      const corrected = { ...row, additional_information: json };
      if (!additionalInformation(corrected)) throw invalidRequest('This is still not a JSON object');
      return corrected;
    });
  }
}
