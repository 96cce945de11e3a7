import { z } from 'zod';

/** One line of text from a request. */
export const plainText = z
  .string()
  .max(1000)
  .refine((value) => !/[\p{Cc}\p{Cs}]/u.test(value), 'must not contain control characters');
