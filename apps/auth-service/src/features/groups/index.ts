import './group.entities.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import type { Feature } from '../feature.js';
import { GroupDetailSource } from './group-detail-source.js';
import { GroupTables } from './group-tables.js';
import { GroupStore } from './group.store.js';
import { AdminGroupsController } from './groups-api.controller.js';
import { GroupsClaim } from './groups-claim.js';
import { ConsoleGroupsController } from './groups-console.controller.js';
import { GroupsNavEntry } from './groups-nav-entry.js';
import { addGroupCommands } from './groups.command.js';
import { groupChecks } from './groups.doctor.js';
import { GroupsService } from './groups.service.js';
import { GroupSettings } from './groups.settings.js';
import { UserGroupsSection } from './user-groups-section.js';

export type { Group } from './group.store.js';
export { validGroupName } from './groups.service.js';
export { GroupStore } from './group.store.js';

/** Groups, which give their roles to their members. */
export const groupsFeature: Feature = {
  settings: [GroupSettings],
  roleSource: (loaded) => (db, users) => GroupTables.find(db, users, settingsFor(GroupSettings, loaded)),
  controllers: [AdminGroupsController, ConsoleGroupsController],
  providers: [GroupStore, GroupsService, GroupDetailSource, GroupsNavEntry, UserGroupsSection, GroupsClaim],
  commands: addGroupCommands,
  doctor: groupChecks,
};
