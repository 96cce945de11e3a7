import { Injectable } from '@nestjs/common';
import { ConsoleNavEntry } from '../../admin/console/console-nav-entry.js';
import { Implements } from '../../infra/nest/implementations.js';

@Injectable()
@Implements(ConsoleNavEntry)
export class GroupsNavEntry implements ConsoleNavEntry {
  readonly path = '/groups';
  readonly label = 'Groups';
  readonly after = '/users';
}
