export const DIGITS = 8;

const MAX_TYPED_LENGTH = 500;
const CODE = new RegExp(`(?<!\\d)\\d{${DIGITS}}(?!\\d)`);

/** Finds the code in what was typed or pasted: with spaces, dashes, full-width digits, or words around it. */
export function codeIn(typed: string): string | undefined {
  const text = typed.slice(0, MAX_TYPED_LENGTH).normalize('NFKC');
  return (CODE.exec(text) ?? CODE.exec(text.replace(/[\s\p{Pd}\p{Cf}]/gu, '')))?.[0];
}
