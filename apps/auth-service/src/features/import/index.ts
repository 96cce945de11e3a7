import type { Feature } from '../feature.js';
import { ClashCheck } from './clash-check.js';
import { ImportBatches } from './import-batches.js';
import { ImportCheck } from './import-check.js';
import { ImportProgressStore } from './import-progress.store.js';
import { ImportWriter } from './import-writer.js';
import { addImportCommands } from './import.command.js';
import { ConsoleImportController } from './import.controller.js';
import { RowCheck } from './row-check.js';
import { allowUpload } from './upload.js';
import { UserExport } from './user-export.js';
import { UserImport } from './user-import.js';

/** Importing and exporting users. */
export const importFeature: Feature = {
  controllers: [ConsoleImportController],
  providers: [
    ClashCheck,
    RowCheck,
    ImportBatches,
    ImportCheck,
    ImportProgressStore,
    ImportWriter,
    UserExport,
    UserImport,
  ],
  commands: addImportCommands,
  configureHttp: allowUpload,
};
