import { ensureBuilt, install } from './ensure-built.js';

// As the "prepare" script, this also runs for "npx nest-uaa", for "npm pack" and for an install from git. Those need
// only the command.
const { npm_lifecycle_event: script, npm_command: command, _PACOTE_NO_PREPARE_: isFromGit } = process.env;
const isForCommand =
  command === 'exec' || (script === 'prepare' && (command === 'pack' || Boolean(isFromGit)));

// "npm run build" leaves the building to Nx.
if (script === 'prebuild') install(true);
else ensureBuilt({ forDevelopment: !isForCommand });
