import { OperatorError } from '@nest-uaa/platform';
import { DatabaseError } from '../sql/database-error.js';
import type { DialectName } from '../sql/dialect.js';

/** The server is absent, starting, full or failing over. */
const MAY_PASS =
  /^(E(CONN\w+|TIMEDOUT|PIPE|NOTFOUND|AI_AGAIN|HOST\w+|NET\w+|NOENT|ADDRNOTAVAIL)|PROTOCOL_CONNECTION_LOST|STANDBY|DEMOTED|ER_(SERVER_SHUTDOWN|CON_COUNT_ERROR|UNKNOWN_COM_ERROR|CONNECTION_KILLED)|PG_(57P0[123]|53300|0800.))$/;
/** PgBouncer has one code for all its refusals. */
const POOLER_HAS_NO_SERVER = /server (login|conn)|query_wait_timeout|cannot connect|no more connections/;

const REMEDIES: readonly [RegExp, string][] = [
  [/^(ER_BAD_DB_ERROR|PG_3D000)$/, 'Create it with CREATE DATABASE, or correct DATABASE_URL'],
  [/^PG_3F000$/, 'Create the schema, or correct currentSchema in DATABASE_URL'],
  [
    /^(ER_TABLEACCESS_DENIED_ERROR|PG_42501)$/,
    "Make this user the database's owner, or load the schema in sql/ as another user and GRANT this one SELECT, INSERT, UPDATE and DELETE on all its tables",
  ],
  [/^ER_SECURE_TRANSPORT_REQUIRED$/, 'Add sslMode=REQUIRED or sslMode=VERIFY_IDENTITY to DATABASE_URL'],
  [
    /ACCESS_DENIED|^PG_28/,
    'Check the user and password in DATABASE_URL, what that user is granted, and whether the server demands TLS (sslMode=REQUIRED)',
  ],
  [
    /^PASSWORD_NEEDS_TLS$/,
    "Use TLS, with sslMode=REQUIRED or stronger in DATABASE_URL. Or name the server's key there with serverRSAPublicKeyFile, or on a network that you trust add allowPublicKeyRetrieval=true",
  ],
  [
    /^HANDSHAKE_NO_SSL_SUPPORT$/,
    'Turn on TLS at the server. On a network that you trust, add ?sslMode=DISABLED to DATABASE_URL instead, or &sslMode=DISABLED after other parameters',
  ],
  [
    /SSL|TLS|CERT|VERIFY|ISSUER/,
    "Name the CA that signed the server's certificate in DATABASE_CA. Without a CA, sslMode=REQUIRED in DATABASE_URL encrypts without any check, and sslMode=DISABLED does without TLS",
  ],
  [/^CHANNEL_BINDING$/, 'Give this user a SCRAM password, or take channel_binding out of DATABASE_URL'],
  [
    /^BINLOG_STATEMENT$/,
    "Set the server's binlog_format to MIXED or ROW, or let this user set it for a session",
  ],
  [/^ENCODING$/, 'Move the data to a database with the encoding UTF8'],
  [
    /^(STANDBY|DEMOTED|ER_OPTION_PREVENTS_STATEMENT|PG_25006)$/,
    'Point DATABASE_URL at the server that takes writes',
  ],
  [/^MIGRATING$/, 'Start again when it has finished'],
];

/** Where the code does not tell the cause. These come first. */
const REMEDIES_BY_REASON: readonly [RegExp, string][] = [
  [
    /bad decrypt|key values mismatch/,
    'Check that sslkey is the key of sslcert, and give its sslpassword if it has one',
  ],
  [/requires a valid client certificate/, 'Give one with sslcert and sslkey in DATABASE_URL'],
  [
    /does not match certificate/,
    'Use the host name that the certificate has, or put sslMode=VERIFY_CA in DATABASE_URL to skip that check',
  ],
  [
    /startup parameter: options/,
    'PgBouncer takes no schema or options from DATABASE_URL; use ALTER ROLE … SET search_path',
  ],
  [/password must be a/, 'Give the password in DATABASE_URL or DATABASE_PASSWORD'],
];

export class CannotOpen extends OperatorError {
  /** Whether waiting may help. */
  readonly mayPass: boolean;
  readonly reason: string;

  constructor(name: string, { name: dialect }: { readonly name: DialectName }, error: unknown) {
    const { driverCode, reason } = DatabaseError.from(error);
    const mayPass =
      dialect !== 'sqlite' &&
      (MAY_PASS.test(driverCode) || (driverCode === 'PG_08P01' && POOLER_HAS_NO_SERVER.test(reason)));
    const usualRemedy = mayPass
      ? 'Start the server, or correct DATABASE_URL'
      : 'Correct DATABASE_URL, or what the server objects to';
    super(
      `Cannot open the database ${name}: ${reason}`,
      dialect === 'sqlite'
        ? 'Point DATABASE_URL at an SQLite file in a writable folder'
        : (remedyFor(driverCode, reason) ?? usualRemedy),
    );
    this.mayPass = mayPass;
    this.reason = reason;
  }
}

function remedyFor(driverCode: string, reason: string): string | undefined {
  return (REMEDIES_BY_REASON.find(([text]) => text.test(reason)) ??
    REMEDIES.find(([codes]) => codes.test(driverCode)))?.[1];
}
