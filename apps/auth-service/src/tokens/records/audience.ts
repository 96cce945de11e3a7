/** The audience of a token that has lost all its resource ids. An empty one would mean "everywhere". */
export const NOWHERE = 'urn:nest-uaa:nowhere';

/** The services that both lists allow, where an empty list allows all. */
export function commonAudience(first: readonly string[], second: readonly string[]): readonly string[] {
  if (first.length === 0 || second.length === 0) return first.length === 0 ? second : first;
  const common = first.filter((id) => second.includes(id));
  return common.length > 0 ? common : [NOWHERE];
}
