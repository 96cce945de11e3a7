import { randomBytes } from 'node:crypto';
import { appendFileSync, closeSync, readFileSync } from 'node:fs';
import { openPrivately, OperatorError } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { Command } from 'commander';

const SECRETS = [
  'DATABASE_PASSWORD',
  'REDIS_PASSWORD',
  'REGISTRY_PASSWORD',
  'UAA_KEY_SECRET',
  'CLIENT_SECRET',
  'METRICS_TOKEN',
];

export function initCommand(): Command {
  return new Command('init')
    .description('write the secrets that docker-compose.yml and the Kubernetes manifests need')
    .argument('[file]', 'where to write them', '.env')
    .action((file: string) => {
      try {
        const descriptor = openPrivately(file);
        const added = addMissingSecrets(descriptor, readFileSync(file, 'utf8'));
        closeSync(descriptor);
        console.log(
          added.length > 0
            ? `Wrote ${added.join(', ')} to ${file}. Back it up, and keep it out of version control.`
            : `${file} already has every secret.`,
        );
      } catch (error) {
        throw new OperatorError(
          `Cannot write ${file} (${describeError(error)})`,
          'Name a file of your own in a writable folder',
        );
      }
    });
}

/** A secret that exists is never replaced: the database and the keys depend on it. */
function addMissingSecrets(descriptor: number, present: string): string[] {
  // Its secrets would be overlooked, and the new lines would be in another encoding.
  if (present.includes('\0')) throw new Error('it is not UTF-8; save it as that');
  const missing = SECRETS.filter(
    (name) =>
      !new RegExp(`^\\s*(export\\s+)?${name}(_FILE)?[ \\t]*=[ \\t]*["']?[^\\s"'#]`, 'm').test(present),
  );
  // Hexadecimal needs no quoting in a URL, a shell or JSON.
  const lines = missing.map((name) => `${name}=${randomBytes(24).toString('hex')}\n`).join('');
  if (lines) appendFileSync(descriptor, (present === '' || present.endsWith('\n') ? '' : '\n') + lines);
  return missing;
}
