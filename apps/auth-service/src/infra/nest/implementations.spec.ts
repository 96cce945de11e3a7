import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { DiscoveryModule, NestFactory } from '@nestjs/core';
import { Implementations, Implements } from './implementations.js';

abstract class Rule {
  abstract readonly name: string;
}

@Implements(Rule)
class First {
  readonly name: string = 'first';
}

@Implements(Rule)
class Second {
  readonly name = 'second';
}

class Stricter extends First {
  override readonly name = 'stricter';
}

function moduleWith(providers: Provider[], imports: DynamicModule['imports'] = []): DynamicModule {
  @Module({})
  class Layer {}
  return { module: Layer, providers, imports };
}

async function rulesIn(...layers: Provider[][]): Promise<string[]> {
  const root = moduleWith([Implementations], [DiscoveryModule, ...layers.map((each) => moduleWith(each))]);
  const app = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
  const rules = app.get(Implementations).of(Rule);
  await app.close();
  return rules.map(({ name }) => name);
}

describe('the implementations of an interface', () => {
  it('come in the order of their modules, and then of their lists', async () => {
    expect(await rulesIn([Second], [First])).toEqual(['second', 'first']);
    expect(await rulesIn([Second, First])).toEqual(['second', 'first']);
  });

  it.each<[string, Provider[], string]>([
    ['a factory', [{ provide: First, useFactory: () => new First() }], 'first'],
    ['a value', [{ provide: First, useValue: new First() }], 'first'],
    ['a subclass', [{ provide: First, useClass: Stricter }], 'stricter'],
    ['a class with an alias', [First, { provide: 'alias', useExisting: First }], 'first'],
  ])('include, once, one that is provided as %s', async (_how, providers, name) => {
    expect(await rulesIn(providers)).toEqual([name]);
  });

  it('stop the start if one is provided twice', async () => {
    await expect(rulesIn([First], [First])).rejects.toThrow('First is provided twice');
  });

  it('cannot be asked for before all are made', async () => {
    const early = {
      provide: 'early',
      inject: [Implementations],
      useFactory: (all: Implementations) => all.of(Rule),
    };
    const root = moduleWith([Implementations, early], [DiscoveryModule]);
    await expect(
      NestFactory.createApplicationContext(root, { logger: false, abortOnError: false }),
    ).rejects.toThrow('Rule was asked for before Nest had made all providers');
  });
});
