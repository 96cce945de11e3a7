/** A tab in the console's navigation. The tab's pages pass its `path` to `ConsoleViews.serve`. */
export abstract class ConsoleNavEntry {
  /** The path under `/console`. */
  abstract readonly path: string;
  abstract readonly label: string;
  /** The path of the built-in tab that this one follows. */
  abstract readonly after: string;
}
