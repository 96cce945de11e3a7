import type { Type } from '@nestjs/common';
import { Entity } from 'typeorm';

interface TableOptions {
  /** The sweeper deletes a row once its `expires_at` has passed. */
  readonly expires?: boolean;
}

const tables = new Map<Type<object>, TableOptions>();

/** Declares the entity of a `uaa_*` table. The data source, the sweeper and `database copy` then know of it. */
export function OwnTable(name: string, options: TableOptions = {}): (entity: Type<object>) => void {
  return (entity) => {
    Entity(name)(entity);
    tables.set(entity, options);
  };
}

export function ownEntities(): Type<object>[] {
  return [...tables.keys()];
}

export function expiringEntities(): Type<object>[] {
  return ownEntities().filter((entity) => tables.get(entity)?.expires);
}
