/** A feature implements this to add members to the server's metadata (RFC 8414 §2). */
export abstract class MetadataSource {
  /** `grantTypes` are those that are switched on. Members that are undefined are left out. */
  abstract metadata(grantTypes: readonly string[]): object;
}
