/** The user whom an event is about. There is only a name when no account has it, or the account was not read. */
export interface EventUser {
  readonly username: string;
  readonly id?: string | undefined;
  /** Their `sub`. */
  readonly subject?: string | undefined;
}

/** These two keys mean the same in the data of every event. The audit trail can be filtered by them. */
export interface EventParties {
  readonly user?: EventUser | undefined;
  readonly clientId?: string | undefined;
}

interface Declaration<Data> {
  /**
   * Whether the event gets a line in the audit trail, or a function that gives that line's detail. A detail never
   * contains a secret, or the text typed for an unknown user, which may be a password.
   */
  readonly audit: boolean | ((data: Data) => string | undefined);
  /** Cached answers that depend on one of these tags are dropped, at every replica and guard. A tag is ASCII without spaces. */
  readonly tags?: (data: Data) => readonly string[];
}

/** Something that happened. */
export interface DomainEvent<Data = unknown> extends EventParties {
  readonly type: string;
  readonly isAudited: boolean;
  readonly detail: string | undefined;
  readonly tags: readonly string[];
  /** Unlike the other fields, this may hold secrets such as a password hash, so it must not leave the server. */
  readonly data: Data;
}

/** Call it to make an event of this type. */
export interface EventType<Data> {
  (data: Data): DomainEvent<Data>;
  is(event: DomainEvent): event is DomainEvent<Data>;
}

const isAuditedByType = new Map<string, boolean>();

/** Declares a type of event, beside the code that causes it. `type` is stored in the audit trail, so it never changes. */
export function defineEvent(type: string, declaration: Declaration<void>): EventType<void>;
export function defineEvent<Data extends object & EventParties>(
  type: string,
  declaration: Declaration<Data>,
): EventType<Data>;
export function defineEvent<Data>(type: string, { audit, tags }: Declaration<Data>): EventType<Data> {
  if (isAuditedByType.has(type)) throw new Error(`The event ${type} is declared twice`);
  const isAudited = audit !== false;
  isAuditedByType.set(type, isAudited);
  const create = (data: Data): DomainEvent<Data> => {
    const { user, clientId }: EventParties = data ?? {};
    return {
      type,
      user: user && { id: user.id, subject: user.subject, username: user.username },
      clientId,
      isAudited,
      detail: typeof audit === 'function' ? audit(data) : undefined,
      tags: tags?.(data) ?? [],
      data,
    };
  };
  return Object.assign(create, {
    is: (event: DomainEvent): event is DomainEvent<Data> => event.type === type,
  });
}

/** Sorted by name. Features declare theirs as they are imported, so do not call this at the top level of a module. */
export function auditedTypes(): string[] {
  return [...isAuditedByType].flatMap(([type, isAudited]) => (isAudited ? type : [])).sort();
}
