import { type DynamicModule, Module } from '@nestjs/common';
import { type Extension, EXTENSION } from './extension.js';

@Module({})
export class ExtensionModule {
  static forRoot(extension: Extension): DynamicModule {
    const providers = [{ provide: EXTENSION, useValue: extension }];
    return { module: ExtensionModule, global: true, providers, exports: providers };
  }
}
