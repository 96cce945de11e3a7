/** Knows of people who have no account here yet, and keeps strangers from registering their usernames. */
export abstract class NameReserver {
  /** Whether one of them has this name, or one that looks like it. */
  abstract reserves(username: string): Promise<boolean>;
}
