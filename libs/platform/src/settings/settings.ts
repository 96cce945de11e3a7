import { closest, distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { OperatorError } from '../operator-error.js';
import { nearMisses } from './near-misses.js';
import { referencesIn, withReferencesReplaced } from './references.js';
import type { SettingsFile } from './settings-file.js';
import { type Environment, mayHoldSecret, plainValueOf, secretOf } from './variables.js';

export interface Setting<Value = unknown> {
  /** Absent for a setting that only the file can hold. */
  readonly variable?: string;
  /** For its row in docs/settings.md, which `npm run docs` writes. It may have Markdown. */
  readonly description: string;
  /** What that row says of the default, where the schema's own does not tell. */
  readonly byDefault?: string;
  readonly schema: z.ZodType<Value>;
}

export type SettingDefinitions = Readonly<Record<string, Setting>>;

export type SettingsOf<Definitions extends SettingDefinitions> = {
  readonly [Key in keyof Definitions]: z.output<Definitions[Key]['schema']>;
};

/** Is told of each fault. Unless it throws, the reading goes on, so that the doctor can list them all. */
export type OnFault = (fault: OperatorError) => void;

export const stopAtFault: OnFault = (fault) => {
  throw fault;
};

/** Reads each setting from its variable, else from the file, else takes its default. Errors never quote a value. */
export function loadSettings<Definitions extends SettingDefinitions>(
  definitions: Definitions,
  env: Environment,
  file?: SettingsFile,
  onFault = stopAtFault,
): SettingsOf<Definitions> {
  const known = Object.keys(definitions);
  const variables = Object.values(definitions).flatMap(({ variable }) => variable ?? []);
  for (const key of Object.keys(file?.values ?? {}))
    if (file && !known.includes(key))
      onFault(new OperatorError(`${file.path} has an ${unknownKey(key, known)}`, 'Correct or remove it'));
  for (const fault of nearMisses(env, variables, referencesIn(file?.values ?? {}))) onFault(fault);
  const entries = Object.entries(definitions).map(([key, setting]) => {
    try {
      return [key, read(key, setting, env, file)];
    } catch (error) {
      if (!(error instanceof OperatorError)) throw error;
      onFault(error);
      return [key, read(key, setting, {})];
    }
  });
  return Object.fromEntries(entries) as SettingsOf<Definitions>;
}

export function unknownKey(key: string, known: readonly string[]): string {
  const suggestion = closest(key, known);
  const isNear = distance(key.toLowerCase(), suggestion.toLowerCase()) <= Math.ceil(suggestion.length / 2);
  // A forgotten space after the colon makes the value, perhaps a secret, part of the key.
  const shown = key.replace(/([:=\s]).+/s, '$1…');
  return `unknown key "${shown}"${isNear ? ` (did you mean "${suggestion}"?)` : ''}`;
}

function read(key: string, { variable, schema }: Setting, env: Environment, file?: SettingsFile): unknown {
  const fromVariable = variable && (mayHoldSecret(variable) ? secretOf : plainValueOf)(env, variable);
  const fromFile =
    file && fromVariable === undefined
      ? withReferencesReplaced(file.values[key] ?? undefined, env, `${key} in ${file.path}`)
      : undefined;
  const result = schema.safeParse(fromVariable ?? fromFile);
  if (result.success) return result.data;

  const [issue] = result.error.issues;
  const isFromFile = file && fromFile !== undefined;
  const steps = issue?.path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  const inside = steps?.join('') ?? '';
  // A variable that holds JSON has fields, as the file has.
  const where = isFromFile
    ? `${key}${inside} in ${file.path}`
    : (variable ?? key) + (inside.includes('.') ? inside : '');
  throw new OperatorError(
    `${where} ${issue?.message ?? 'is not valid'}`,
    'Correct it; docs/settings.md lists every setting',
  );
}
