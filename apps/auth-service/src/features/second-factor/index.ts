import type { Feature } from '../feature.js';
import { AddFactorStep } from './add-factor.step.js';
import { CodeLimits } from './code-limits.js';
import { Enrolment } from './enrolment.js';
import { FactorDetailSource } from './factor-detail-source.js';
import { FactorKinds } from './factor-kinds.js';
import { FactorPolicy } from './factor-policy.js';
import { FactorStore } from './factor.store.js';
import { AdminFactorsController } from './factors-api.controller.js';
import { FactorsSection } from './factors-section.js';
import { FactorsService } from './factors.service.js';
import { addFactorCommands } from './second-factor.command.js';
import { SecondFactorController } from './second-factor.controller.js';
import { secondFactorChecks } from './second-factor.doctor.js';
import { SecondFactorSettings } from './second-factor.settings.js';
import { ShowFactorStep } from './show-factor.step.js';
import { UserFactorsSection } from './user-factors-section.js';

export { leadsToEnrolment } from './enrolment.js';

/** The step that asks for a second factor, and recovery codes. */
export const secondFactorFeature: Feature = {
  settings: [SecondFactorSettings],
  controllers: [SecondFactorController, AdminFactorsController],
  providers: [
    ShowFactorStep,
    AddFactorStep,
    FactorKinds,
    FactorPolicy,
    CodeLimits,
    Enrolment,
    FactorStore,
    FactorsService,
    FactorDetailSource,
    FactorsSection,
    UserFactorsSection,
  ],
  commands: addFactorCommands,
  doctor: secondFactorChecks,
};
