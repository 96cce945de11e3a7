import type { Feature } from '../feature.js';
import { CodeLimits } from './code-limits.js';
import { Enrolment } from './enrolment.js';
import { FactorStore } from './factor.store.js';
import { FactorsService } from './factors.service.js';
import { addFactorCommands } from './second-factor.command.js';
import { SecondFactorController } from './second-factor.controller.js';
import { secondFactorChecks } from './second-factor.doctor.js';
import { SecondFactorSettings } from './second-factor.settings.js';

/** The step that asks for a second factor, and recovery codes. */
export const secondFactorFeature: Feature = {
  settings: [SecondFactorSettings],
  controllers: [SecondFactorController],
  providers: [CodeLimits, Enrolment, FactorStore, FactorsService],
  commands: addFactorCommands,
  doctor: secondFactorChecks,
};
