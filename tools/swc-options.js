/**
 * One way of compiling for the product and for its tests. tsc only checks types and writes declarations.
 * @returns {import('@swc/core').Options}
 */
export function swcOptions(moduleType) {
  return {
    swcrc: false,
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
    },
    module: { type: moduleType },
  };
}
