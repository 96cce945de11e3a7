// These limits are far above real use. They bound the memory that a file takes, and how long it blocks the event loop.

export const MAX_FILE_BYTES = 1_000_000_000;
export const MAX_LINES = 5_000_000;
export const MAX_COLUMNS = 1000;
/** This is also the only limit on a cell that lists roles or groups, or is skipped. */
export const MAX_ROW_BYTES = 100_000;
/** The limit on any other cell, and on one role or group. A picture's URL may have 2000. */
export const MAX_VALUE_LENGTH = 2048;
/** The parser is very slow to skip an empty row whose width differs from the first row's. */
export const MAX_UNEVEN_EMPTY_ROWS = 10_000;
export const MAX_PROBLEMS = 100_000;
