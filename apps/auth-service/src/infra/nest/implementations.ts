import { type Abstract, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';

const classesByInterface = new Map<Abstract<unknown>, Type[]>();

/** Lets the core find a provider by an interface, which is an abstract class so that it exists at run time. */
export function Implements<Interface>(declared: Abstract<Interface>): (target: Type<Interface>) => void {
  return (target) =>
    void classesByInterface.set(declared, [...(classesByInterface.get(declared) ?? []), target]);
}

/** How the core reaches features, and a layer the ones after it, without importing them. */
@Injectable()
export class Implementations implements OnModuleInit {
  private found: Map<Abstract<unknown>, unknown[]> | undefined;

  constructor(private readonly discovery: DiscoveryService) {}

  onModuleInit(): void {
    // The instances are looked at, so that a rule is also found behind a factory, a value or a subclass.
    const instances = [...new Set(this.discovery.getProviders().map(({ instance }): unknown => instance))];
    const found = new Map<Abstract<unknown>, unknown[]>();
    for (const [declared, classes] of classesByInterface) {
      const matching = instances.filter((one) => classes.some((each) => one instanceof each));
      const twice = classes.find((each) => matching.filter((one) => one instanceof each).length > 1);
      if (twice) throw new Error(`${twice.name} is provided twice`);
      found.set(declared, matching);
    }
    this.found = found;
  }

  /** In the order of the layers, and then of the list of features. */
  of<Interface>(declared: Abstract<Interface>): readonly Interface[] {
    // An empty answer would quietly skip a rule.
    if (!this.found) throw new Error(`${declared.name} was asked for before Nest had made all providers`);
    return (this.found.get(declared) ?? []) as Interface[];
  }
}
