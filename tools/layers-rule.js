// An ESLint rule for auth-service. A layer imports only from the layers before it, the core reaches features only through
// their list, a feature uses another only through its index.ts, and no folder imports one that imports it.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ts from 'typescript';

const FEATURES = 'features';

/** Each feature imports the type that stands beside their list, and that makes no circle. */
function isFeatureType(target) {
  return target.join('/') === `${FEATURES}/feature.js`;
}

/** Relative imports of every form, each with its target as a list of names under the root. */
function importsIn(root, file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ pos, target: namesOf(root, join(dirname(file), fileName)) }));
}

function namesOf(root, file) {
  return relative(root, file).split(sep);
}

/** The two neighbours that an import joins: folders side by side, or a folder and its parent's own files. */
function stepOf(from, to) {
  const [source, target] = [from.slice(0, -1), to.slice(0, -1)];
  let depth = 0;
  while (depth < source.length && source[depth] === target[depth]) depth++;
  return [source, target].map(
    (folder) => `${folder.slice(0, depth + 1).join('/') || '.'}/${folder.length > depth ? '' : '*'}`,
  );
}

function stepsUnder(root) {
  const steps = new Map();
  for (const name of readdirSync(root, { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.ts') || name.endsWith('.spec.ts')) continue;
    const file = join(root, name);
    for (const { target } of importsIn(root, file, readFileSync(file, 'utf8'))) {
      if (isFeatureType(target)) continue;
      const [from, to] = stepOf(namesOf(root, file), target);
      steps.set(from, (steps.get(from) ?? new Set()).add(to));
    }
  }
  return steps;
}

function wayBetween(steps, from, to) {
  const ways = new Map([[from, [from]]]);
  for (const [folder, way] of ways)
    for (const next of steps.get(folder) ?? []) if (!ways.has(next)) ways.set(next, [...way, next]);
  return ways.get(to);
}

/** One run of ESLint reads the tree once; an editor, which stays open, soon reads it again. */
const GRAPH_KEPT_MS = 5000;
let graph;

function recentStepsUnder(root) {
  if (graph?.root !== root || Date.now() - graph.readAt > GRAPH_KEPT_MS)
    graph = { root, steps: stepsUnder(root), readAt: Date.now() };
  return graph.steps;
}

/** Null for the core, and for the list of features and the file beside it. */
function featureOf([layer, name, ...rest]) {
  return layer === FEATURES && rest.length > 0 ? name : null;
}

function faultOf(own, target, layers) {
  const feature = featureOf(target);
  const isRoot = (names) => names.length === 1;
  // The root's own files put the layers together, and so come after them all.
  const rankOf = (names) => (isRoot(names) ? layers.length : layers.indexOf(names[0]));
  if (rankOf(target) > rankOf(own)) return 'later';
  if (feature === null || feature === featureOf(own)) return undefined;
  if (isRoot(own)) return 'named';
  return target.slice(2).join('/') === 'index.js' ? undefined : 'inside';
}

export const layersRule = {
  meta: {
    type: 'problem',
    schema: [{ type: 'object', required: ['root', 'layers'] }],
    messages: {
      stray: '{{from}}/ is not a layer. Put it in one of {{layers}}.',
      later: '{{from}}/ may import only from the layers before it, and {{to}} is not in one.',
      named: 'Only features/index.ts may name a feature, and {{to}} is in one.',
      inside: 'Use a feature through its index.ts, and not through {{to}}.',
      circle: 'These folders import each other: {{way}}.',
    },
  },
  create: (context) => ({
    Program(node) {
      const [{ root, layers }] = context.options;
      const own = namesOf(root, context.filename);
      if (own.length > 1 && !layers.includes(own[0]))
        return context.report({
          node,
          messageId: 'stray',
          data: { from: own[0], layers: layers.join(', ') },
        });

      for (const { pos, target } of importsIn(root, context.filename, context.sourceCode.text)) {
        const loc = context.sourceCode.getLocFromIndex(pos);
        const [from, to] = stepOf(own, target);
        const messageId = faultOf(own, target, layers);
        if (messageId) {
          context.report({ loc, messageId, data: { from: own[0], to: target.join('/') } });
        } else if (from !== to && own[0] === target[0] && !isFeatureType(target)) {
          const way = wayBetween(recentStepsUnder(root), to, from);
          if (way) context.report({ loc, messageId: 'circle', data: { way: [from, ...way].join(' → ') } });
        }
      }
    },
  }),
};
