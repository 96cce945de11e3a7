/** Told how far long work on many rows has come. */
export type Progress = (what: string, done: number, total: number) => void;
