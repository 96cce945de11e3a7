import { looksLikeReference } from '@nest-uaa/platform';
import { z } from 'zod';

/** A list in the file, or JSON in a variable. As in the file, every value is read as text. */
export function jsonList<Items>(list: z.ZodType<Items>, firstKey: string): z.ZodType<Items> {
  return z.preprocess((value, context) => {
    if (typeof value !== 'string') return value;
    try {
      const parsed: unknown = JSON.parse(value, (key, member: unknown) => {
        if (typeof member === 'string' && looksLikeReference(member))
          context.addIssue(
            `has a reference to a variable in ${key}, which nothing has replaced; give the value, or use \${NAME} in the settings file`,
          );
        return typeof member === 'number' || typeof member === 'boolean' ? String(member) : member;
      });
      // Docker Compose can join its own list and the operator's only by nesting them.
      return Array.isArray(parsed) ? (parsed.flat() as unknown[]) : parsed;
    } catch {
      context.addIssue(`must be a list: JSON in a variable, or "- ${firstKey}: …" items in the file`);
      return [];
    }
  }, list);
}
