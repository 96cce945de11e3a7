import { z } from 'zod';

export function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): Record<string, unknown> {
  return { ...z.toJSONSchema(schema, { io }), $schema: undefined };
}

export function queryParameters(query: z.ZodObject | undefined): object[] {
  return Object.entries<z.ZodType>(query?.shape ?? {}).map(([name, schema]) => ({
    name,
    in: 'query',
    required: !schema.safeParse(undefined).success,
    schema: jsonSchema(schema, 'input'),
  }));
}

export function requestBody(schema: z.ZodType | undefined, type = 'application/json'): object | undefined {
  return schema && { content: { [type]: { schema: jsonSchema(schema, 'input') } } };
}

export function responses(status: number, answer: z.ZodType | undefined): object {
  return {
    [status]: {
      description: 'Success',
      content: answer && { 'application/json': { schema: jsonSchema(answer, 'output') } },
    },
    default: { $ref: '#/components/responses/Error' },
  };
}
