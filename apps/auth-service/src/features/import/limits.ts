// All far above real use. They bound the memory that a file takes, and the time between turns of the event loop.

export const MAX_FILE_BYTES = 1_000_000_000;
export const MAX_LINES = 5_000_000;
export const MAX_COLUMNS = 1000;
/** Also of a cell that lists roles or groups, or is skipped. */
export const MAX_ROW_BYTES = 100_000;
/** Of any other cell, and of one role or group. A picture's URL may have 2000. */
export const MAX_VALUE_LENGTH = 2048;
/** Rows without a value, and of another width than the first. The parser is very slow to pass over one. */
export const MAX_UNEVEN_EMPTY_ROWS = 10_000;
export const MAX_PROBLEMS = 100_000;
