// What "nx serve" runs: the command, straight from its sources, so that services can reload side by side without a build.
import { register } from 'node:module';

register('./source-loader.js', import.meta.url);
const { main } = await import('@nest-uaa/cli');
await main(process.argv);
