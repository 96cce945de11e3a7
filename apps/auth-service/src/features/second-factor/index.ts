import type { Feature } from '../feature.js';
import { AddFactorStep } from './add-factor.step.js';
import { CodeLimits } from './code-limits.js';
import { Enrollees } from './enrollees.js';
import { Enrolment } from './enrolment.js';
import { FactorDetailSource } from './factor-detail-source.js';
import { FactorKinds } from './factor-kinds.js';
import { FactorNotices } from './factor-notices.js';
import { FactorPolicy } from './factor-policy.js';
import { FactorVerifier } from './factor-verifier.js';
import { FactorStore } from './factor.store.js';
import { AdminFactorsController } from './factors-api.controller.js';
import { FactorsSection } from './factors-section.js';
import { FactorsService } from './factors.service.js';
import { SecondFactorPage } from './second-factor-page.js';
import { addFactorCommands } from './second-factor.command.js';
import { SecondFactorController } from './second-factor.controller.js';
import { secondFactorChecks } from './second-factor.doctor.js';
import { SecondFactorSettings } from './second-factor.settings.js';
import { ShowFactorStep } from './show-factor.step.js';
import { UserFactorsSection } from './user-factors-section.js';

export { type Enrollee, Enrollees } from './enrollees.js';
export { Enrolment } from './enrolment.js';
export { FactorKind, type FactorPrompt, type PromptVisit, type TypedCodes } from './factor-kind.js';
export { FactorKinds, SECOND_FACTOR_PAGE } from './factor-kinds.js';
export { FactorRow } from './factor.entity.js';
export { type Factor, type FactorDetails, FactorStore, type NewFactor } from './factor.store.js';
export { validFactorName } from './factors.service.js';
export { FactorRemoved } from './factor-events.js';
export { SECOND_FACTOR_FORM } from './second-factor-page.js';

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
    Enrollees,
    FactorVerifier,
    SecondFactorPage,
    FactorNotices,
    FactorStore,
    FactorsService,
    FactorDetailSource,
    FactorsSection,
    UserFactorsSection,
  ],
  commands: addFactorCommands,
  doctor: secondFactorChecks,
};
