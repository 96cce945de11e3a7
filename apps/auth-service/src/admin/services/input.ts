import { unknownKey } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { z } from 'zod';
import { invalidField } from '../../identity/users/user-fields.js';

export const ADMIN_SCOPE = 'uaa.admin';

export const pageQuery = z.object({
  after: z.string().max(1000).optional().describe('The `next` of the page before'),
  limit: z.coerce.number().int().min(1).max(1000).default(50),
});

/** Parses the input, or throws a 400 that names the field at fault. */
export function parsed<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input ?? {});
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const field = String(issue?.path[0] ?? 'input');
  if (issue?.code === 'unrecognized_keys' && schema instanceof z.ZodObject)
    throw invalidField(field, `has an ${unknownKey(issue.keys[0] ?? '', Object.keys(schema.shape))}`);
  throw invalidRequest(`${field}: ${issue?.message ?? 'is not valid'}`, { field });
}
