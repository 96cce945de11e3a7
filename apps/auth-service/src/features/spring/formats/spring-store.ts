import type { SpringBlobs, SpringKind, SpringToken } from './spring-token.js';

/** A token in one of Spring's stores. */
export interface Sighting {
  readonly blobs: SpringBlobs;
  /** Names it in a log without giving it away. */
  readonly label: string;
  /** It is known not to have existed at this time, by the database's clock. */
  readonly issuedAfter: number;
  /** Where it must remain to stay valid. */
  readonly place: {
    readonly row?: { readonly key: string; readonly tokenId: string };
    readonly isInRedis?: true;
  };
}

export interface SpringStore {
  /** False while there is no point in asking. */
  has(kind: SpringKind): boolean;
  find(kind: SpringKind, value: string): Promise<Sighting | undefined>;
  /** The access token that Spring last gave with this refresh token, if it still has it. */
  accessBeside(refresh: SpringToken, value: string): Promise<SpringBlobs | undefined>;
}
