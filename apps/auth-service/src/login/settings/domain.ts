import { domainToASCII } from 'node:url';
import { text } from '@nest-uaa/platform';

export const domain = text()
  .transform((value) => domainToASCII(value.replace(/^@/, '')))
  .refine((value) => /^[a-z\d-]+(\.[a-z\d-]+)+$/.test(value), 'must list domains such as example.com');
