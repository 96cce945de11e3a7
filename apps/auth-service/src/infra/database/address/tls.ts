import { existsSync, readFileSync, statSync } from 'node:fs';
import type { SecureContextOptions, SecureVersion } from 'node:tls';
import { OperatorError, readTextFile } from '@nest-uaa/platform';
import { contradiction, notUnderstood, type TlsParameters } from './tls-parameters.js';

/** From the weakest to the strongest. */
const MODES = ['disabled', 'preferred', 'required', 'verify-ca', 'verify-identity'] as const;
export type TlsMode = (typeof MODES)[number];

export interface Tls {
  readonly mode: TlsMode;
  readonly context: SecureContextOptions;
  /** PostgreSQL's `channel_binding=require`. */
  readonly demandsChannelBinding: boolean;
  /** Nothing was said about TLS, so the mode is only the usual one. */
  readonly isUnstated: boolean;
}

/** As Connector/J, MariaDB's driver, libpq and the Node and Go drivers spell them. */
const SPELLINGS: Readonly<Record<TlsMode, string>> = {
  disabled: 'disabled disable none false no off 0',
  preferred: 'preferred prefer allow',
  required: 'required require trust noverify skipverify',
  'verify-ca': 'verifyca',
  'verify-identity': 'verifyidentity verifyfull true yes on 1',
};
const MODE_NAMES = Object.fromEntries(
  MODES.flatMap((mode) => SPELLINGS[mode].split(' ').map((spelling) => [spelling, mode])),
);
const DER_SEQUENCE = 0x30;
const VERSIONS: readonly SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

/** What decides where a URL is silent, or where the drivers differ. */
export interface UrlKind {
  readonly isJdbc: boolean;
  readonly isPostgres: boolean;
  /** No host is reached over a network. */
  readonly isLocal: boolean;
}

export function tlsOf(parameters: TlsParameters, kind: UrlKind, ownCa: string | undefined): Tls {
  const usual = kind.isJdbc || kind.isPostgres || !parameters.isEmpty ? 'preferred' : 'disabled';
  const { usesSystemCa, ...context } = { ...certificatesIn(parameters), ...versionsIn(parameters) };
  if (ownCa) context.ca = caIn(ownCa, 'DATABASE_CA');
  const demandsChannelBinding =
    parameters.choice('channelbinding', { require: true, prefer: false, disable: false }) ?? false;
  const factoryChecks = parameters.choice('sslfactory', {
    'org.postgresql.ssl.nonvalidatingfactory': false,
    'org.postgresql.ssl.defaultjavasslfactory': true,
  });
  const { asked, allowed } = modesIn(parameters, kind, factoryChecks === false);
  const accepted = parameters.choice('sslaccept', {
    strict: 'verify-identity',
    acceptinvalidcerts: 'required',
  } as const);
  const floor = strongest([
    accepted,
    demandsChannelBinding ? 'required' : undefined,
    usesSystemCa ? 'verify-identity' : undefined,
    factoryChecks ? 'verify-ca' : undefined,
  ]);
  // These ask for what is done anyway.
  parameters.choice('gssencmode', { disable: true, prefer: true, allow: true });
  parameters.choice('sslnegotiation', { postgres: true });
  parameters.choice('sslcompression', { 0: true });
  parameters.choice('sslsni', { 1: true });
  parameters.assertAllRead();

  if (asked === 'disabled') {
    if (floor ?? ownCa) throw contradiction('TLS is turned off in DATABASE_URL, and also asked for');
    return { mode: asked, context: {}, demandsChannelBinding, isUnstated: false };
  }
  const mode = strongest([
    asked ?? (kind.isLocal ? usual : (accepted ?? allowed)),
    floor,
    // Whoever names a CA means the certificate to be checked against it.
    context.ca === undefined ? undefined : asked ? 'verify-ca' : 'verify-identity',
    context.cert === undefined || asked ? undefined : 'required',
  ]);
  return { mode: mode ?? usual, context, demandsChannelBinding, isUnstated: parameters.isEmpty && !ownCa };
}

export function checksCertificate({ mode }: Tls): boolean {
  return mode.startsWith('verify');
}

/** `asked` is the mode that the parameters name, and `allowed` the strongest that their switches for the checks leave. */
function modesIn(
  parameters: TlsParameters,
  kind: UrlKind,
  factoryTrustsAll: boolean,
): { asked: TlsMode | undefined; allowed: TlsMode } {
  const isDriversOwn = kind.isPostgres || parameters.spellingOf('sslmode') === 'sslMode';
  const named = parameters.choice('sslmode', MODE_NAMES);
  const switched = strongest([
    ...['ssl', 'tls', 'usessl'].map((name) => parameters.choice(name, MODE_NAMES)),
    parameters.flag('requiressl') ? 'verify-identity' : undefined,
  ]);
  const javaChecks = parameters.flag('verifyservercertificate');
  const checks = ['rejectunauthorized', 'sslverifyservercert', 'sslverifycert'].map((name) =>
    parameters.flag(name),
  );
  const checksName = parameters.flag('sslverifyidentity');
  const trustsAll = parameters.flag('trustservercertificate') === true || factoryTrustsAll;
  const skipsName = parameters.flag('disablesslhostnameverification') === true || checksName === false;
  const withChecks = skipsName ? 'verify-ca' : 'verify-identity';
  const allowed = javaChecks === false || trustsAll || checks.includes(false) ? 'required' : withChecks;

  if (checksName || checks.includes(true)) {
    if ((named ?? switched) === 'disabled')
      throw contradiction('TLS is turned off, and a check is asked for');
    return { asked: named === 'verify-ca' && !checksName ? named : strongest([named, withChecks]), allowed };
  }
  // The Java drivers let their own mode override their older switches. Elsewhere it may only choose the check.
  if (named && isDriversOwn && (kind.isJdbc || strongest([named, 'required']) === named))
    return { asked: named, allowed };
  if (named && switched && (named === 'disabled') !== (switched === 'disabled'))
    throw contradiction('one parameter turns TLS off, and another turns it on');
  const byOlder = switched === 'verify-identity' ? allowed : switched;
  return { asked: strongest([named, byOlder ?? (javaChecks ? 'verify-ca' : undefined)]), allowed };
}

function strongest(modes: readonly (TlsMode | undefined)[]): TlsMode | undefined {
  return MODES.findLast((mode) => modes.includes(mode));
}

function certificatesIn(parameters: TlsParameters): SecureContextOptions & { usesSystemCa: boolean } {
  const [cert, key] = [parameters.text('sslcert'), parameters.text('sslkey')];
  const root = parameters.text('sslca', 'sslrootcert', 'serversslcert');
  if ((key && !cert) || (cert && root && !key))
    throw new OperatorError('DATABASE_URL has half a client certificate', 'Give both sslcert and sslkey');
  // Prisma names the CA in sslcert.
  const ca = root ?? (key ? undefined : cert);
  return {
    usesSystemCa: ca === 'system',
    ca: ca === undefined || ca === 'system' ? undefined : caIn(ca, "the database's CA"),
    cert: cert && key ? pemIn(cert, 'sslcert') : undefined,
    key: key ? pemIn(key, 'sslkey') : undefined,
    passphrase: parameters.text('sslpassword'),
  };
}

function versionsIn(parameters: TlsParameters): SecureContextOptions {
  const list = parameters.text(
    'tlsversions',
    'tlsversion',
    'enabledtlsprotocols',
    'enabledsslprotocolsuites',
  );
  const least = parameters.text('sslminprotocolversion');
  const names = list?.split(/[,;\s]+/) ?? (least === undefined ? [] : [least, 'TLSv1.3']);
  const versions = VERSIONS.filter((version) => names.includes(version));
  if (versions.length < new Set(names).size || (list !== undefined && least !== undefined))
    throw notUnderstood('the TLS versions');
  return { minVersion: versions[0], maxVersion: versions.at(-1) };
}

/** PEM text, or the path of a file of it. */
export function pemIn(value: string, what: string): string {
  if (value.includes('-----BEGIN')) return value.replaceAll('\\n', '\n');
  // A key without its armour must not be quoted back as a missing file.
  const isPath = existsSync(value) || !/^[\w+/=\s]{100,}$/.test(value);
  const isDer = existsSync(value) && statSync(value).isFile() && readFileSync(value)[0] === DER_SEQUENCE;
  const pem = isPath && !isDer ? readTextFile(value, what) : '';
  if (!pem.includes('-----BEGIN'))
    throw new OperatorError(
      `What is given for ${what} is not PEM`,
      'Convert it with openssl, or export it with keytool -rfc',
    );
  return pem;
}

/** OpenSSL reads nothing else, and would then only say that the server's certificate is not trusted. */
export function caIn(value: string, what: string): string {
  const pem = pemIn(value, what).replace(
    /(-----BEGIN (?:TRUSTED )?CERTIFICATE-----)([^-]+)/g,
    (_block, armour: string, body: string) => `${armour}\n${body.trim().replace(/\s+/g, '\n')}\n`,
  );
  if (!/-----BEGIN (TRUSTED )?CERTIFICATE/.test(pem))
    throw new OperatorError(
      `What is given for ${what} holds no certificate`,
      "Give the CA's certificate, not a key",
    );
  return pem;
}
