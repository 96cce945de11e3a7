const BITS_EXPONENT = 15;
const BYTES = 2 ** BITS_EXPONENT / 8;
const RUN_LENGTHS = [3, 4];
/** Knuth's multiplier, which spreads a number over the upper bits. */
const SPREAD = 0x9e3779b1;

/** Notes which runs of three and four characters some texts have. It may claim a word that they lack, but never denies one. */
export class TextFilter {
  private readonly bytes = new Uint8Array(BYTES);

  add(text: string): void {
    for (const bit of bitsOf(text)) this.bytes[bit >> 3] = (this.bytes[bit >> 3] ?? 0) | (1 << (bit & 7));
  }

  mayHave(bits: readonly number[]): boolean {
    return bits.every((bit) => (this.bytes[bit >> 3] ?? 0) & (1 << (bit & 7)));
  }
}

/** None for a text that is too short to tell. Case and accents are left out, since a collation may ignore them. */
export function bitsOf(text: string): number[] {
  const plain = text.toLowerCase().toUpperCase().normalize('NFD').replace(/\p{M}/gu, '');
  const bits: number[] = [];
  for (const length of RUN_LENGTHS) {
    for (let end = length; end <= plain.length; end++) {
      let hash = 0;
      for (let at = end - length; at < end; at++) hash = Math.imul(hash ^ plain.charCodeAt(at), SPREAD);
      bits.push(hash >>> (32 - BITS_EXPONENT));
    }
  }
  return bits;
}
