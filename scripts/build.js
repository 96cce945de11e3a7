import { ensureBuilt } from './ensure-built.js';

// "npx nest-uaa" runs this too, as the "prepare" script, and needs no more than the command does.
ensureBuilt({ forDevelopment: process.env.npm_command !== 'exec' });
