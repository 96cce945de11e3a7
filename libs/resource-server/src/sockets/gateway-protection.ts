import { Logger, type Type } from '@nestjs/common';
import type { Admission } from '../access/admission.js';
import type { BearerRequest } from '../access/bearer-request.js';
import { policyOf, rulesOf } from '../access/route-policy.js';
import type { Caller } from '../caller.js';
import { copyMetadata, methodsOf } from '../nest/handlers.js';
import { objectIn } from '../validators/claims.js';
import { Door, type Gateway } from './door.js';
import { guardNamespace, ioNamespaceOf, recoversState } from './socket-io.js';
import { sessionOf } from './socket-session.js';
import { guardUpgrades, isWsServer } from './ws.js';

type Hook = (this: object, ...args: unknown[]) => unknown;

/** The hooks are put on a class once, and serve the app that was made from it last. */
const protections = new WeakMap<object, GatewayProtection>();

/** Checks connections, which Nest's guards never see. */
export class GatewayProtection {
  private readonly doors = new WeakMap<object, Door>();
  /** Nest calls `afterInit` from an observable, where an error would not stop the start. */

  private readonly faults = new Map<Type, string>();

  constructor(
    private readonly admission: Admission,
    private readonly identify: (request: BearerRequest) => Promise<Caller>,
  ) {}

  protect(type: Type): void {
    if (!protections.has(type)) {
      wrapHook(type, 'afterInit', (gateway, server) => {
        protections.get(gateway.constructor)?.addToDoor(gateway.constructor as Type, server);
        return true;
      });
      for (const name of ['handleConnection', 'handleDisconnect'].filter((each) => each in type.prototype))
        wrapHook(
          type,
          name,
          (gateway, client) => !sessionOf(objectIn(client))?.shutOutOf.has(gateway.constructor),
        );
    }
    protections.set(type, this);
  }

  /** Why this gateway's connections would go unchecked, if they would. */
  faultOf(type: Type, instance: object): string | undefined {
    if (gatewayOf(type).isPublic) return undefined;
    const shadowed = ['afterInit', 'handleConnection'].find((name) => Object.hasOwn(instance, name));
    return shadowed ? `${shadowed} is a property; make it a method` : this.faults.get(type);
  }

  private addToDoor(type: Type, server: unknown): void {
    const namespace = ioNamespaceOf(server);
    if (namespace && recoversState(namespace))
      return void this.faults.set(
        type,
        'connectionStateRecovery sends missed events before any token is checked',
      );
    const key = namespace ?? objectIn(server);
    let door = this.doors.get(key);
    if (!door) {
      door = new Door(this.admission, this.identify, (error) => new Logger('ResourceServer').error(error));
      if (namespace) guardNamespace(namespace, door);
      else if (isWsServer(server)) guardUpgrades(server, door);
      else return void this.faults.set(type, 'its server is neither socket.io nor ws');
      this.doors.set(key, door);
    }
    if (!door.gateways.some((gateway) => gateway.type === type)) door.gateways.push(gatewayOf(type));
  }
}

function gatewayOf(type: Type): Gateway {
  const messages = methodsOf(type).filter(({ kind }) => kind === 'socket');
  const policies = [policyOf(type, type), ...messages.map(({ handler }) => policyOf(type, handler))];
  return {
    type,
    rules: rulesOf(type),
    isOpen: policies.some(({ isPublic, isOptional }) => isPublic || isOptional),
    isPublic: policies.every(({ isPublic }) => isPublic),
  };
}

/** The gateway's own hook runs afterwards, if `before` says so. */
function wrapHook(type: Type, name: string, before: (gateway: object, first: unknown) => boolean): void {
  const own = Reflect.get(type.prototype as object, name) as Hook | undefined;
  const hook: Hook = function (...args) {
    return before(this, args[0]) ? own?.apply(this, args) : undefined;
  };
  if (own) copyMetadata(own, hook);
  Object.defineProperty(type.prototype, name, { value: hook, configurable: true, writable: true });
}
