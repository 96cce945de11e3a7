import { type Abstract, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';

const interfacesByClass = new Map<unknown, Abstract<unknown>[]>();

/** Lets the core find a provider by an interface, which is an abstract class so that it exists at run time. */
export function Implements<Interface>(declared: Abstract<Interface>): (target: Type<Interface>) => void {
  return (target) => void interfacesByClass.set(target, [...(interfacesByClass.get(target) ?? []), declared]);
}

/** How the core reaches features, and a layer the ones after it, without importing them. */
@Injectable()
export class Implementations implements OnModuleInit {
  private found: Map<Abstract<unknown>, unknown[]> | undefined;

  constructor(private readonly discovery: DiscoveryService) {}

  onModuleInit(): void {
    const found = new Map<Abstract<unknown>, unknown[]>();
    for (const { metatype, instance } of this.discovery.getProviders())
      for (const declared of interfacesByClass.get(metatype) ?? [])
        found.set(declared, [...(found.get(declared) ?? []), instance as unknown]);
    this.found = found;
  }

  /** In the order of the layers, and then of the list of features. */
  of<Interface>(declared: Abstract<Interface>): readonly Interface[] {
    // An empty answer would quietly skip a rule.
    if (!this.found) throw new Error(`${declared.name} was asked for before Nest had made all providers`);
    return (this.found.get(declared) ?? []) as Interface[];
  }
}
