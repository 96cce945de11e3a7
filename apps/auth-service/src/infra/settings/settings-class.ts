import type { Setting, SettingsOf } from '@nest-uaa/platform';
import type { ValueProvider } from '@nestjs/common';

interface ServerSetting extends Setting {
  /**
   * The setting decides whether a token that exists is active, or what is said about it. Resource servers then drop their
   * cached answers when the server restarts with another value.
   */
  readonly affectsTokens?: true;
}

type SettingDefinitions = Readonly<Record<string, ServerSetting>>;

/** A few settings that belong together. A constructor asks for them by their class. */
export interface SettingsClass<Values extends object = object> {
  new (): Values;
  readonly definitions: SettingDefinitions;
  /** Throws an `OperatorError` for values that contradict each other. It may look at other classes' values too. */
  check?(settings: never): void;
}

/** As in `class MailSettings extends defineSettings({ … }) {}`. The keys are those of the `UAA_CONFIG` file. */
export function defineSettings<Definitions extends SettingDefinitions>(
  definitions: Definitions,
): SettingsClass<SettingsOf<Definitions>> {
  // Nothing is made with it: it is a type, and a token for Nest.
  return Object.assign(class extends Object {}, { definitions }) as unknown as SettingsClass<
    SettingsOf<Definitions>
  >;
}

/** Its own share of all the values that were loaded. */
export function settingsFor<Values extends object>(
  { definitions }: SettingsClass<Values>,
  loaded: object,
): Values {
  const own = Object.entries(loaded).filter(([key]) => key in definitions);
  return Object.fromEntries(own) as Values;
}

export function settingsProvider(settingsClass: SettingsClass, loaded: object): ValueProvider {
  return { provide: settingsClass, useValue: settingsFor(settingsClass, loaded) };
}
