/** Work that the server starts before its first request. The command has the same providers, and starts none of it. */
export abstract class ServerTask {
  abstract start(): void | Promise<void>;
}
