import { OperatorError } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { Pages } from '../../login/pages/pages.js';
import { AgentSettings, takesUnverifiedClients } from './agents.settings.js';

/** An unverified app chooses its own name, so an operator's own consent page must show where its access goes. */
@Injectable()
@Implements(ServerTask)
export class ConsentTemplateCheck implements ServerTask {
  constructor(
    private readonly settings: AgentSettings,
    private readonly pages: Pages,
  ) {}

  start(): void {
    const source = this.pages.renderer.sourceOf('consent');
    if (takesUnverifiedClients(this.settings) && !/\{\{\s*destination|\{place\}|consent\.goesTo/.test(source))
      throw new OperatorError(
        'The consent template does not show where an unverified app would get its access',
        'Add {{destination}} to it',
      );
  }
}
