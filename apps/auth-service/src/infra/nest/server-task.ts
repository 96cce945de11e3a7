/** Work that the server starts before its first request. The command builds the same classes, and starts none of it. */
export abstract class ServerTask {
  abstract start(): void | Promise<void>;
}
