import { temporaryFile } from '@nest-uaa/test-support';
import { parseDatabaseUrl, type ServerTarget } from './database-url.js';

const PEM = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';
const parse = (databaseUrl: string, more = {}) => parseDatabaseUrl({ databaseUrl, ...more }) as ServerTarget;

describe('a database URL', () => {
  const MODES = {
    disabled: `mysql: mysql:charset=utf8 jdbc:mysql:useSSL=false jdbc:mysql:sslMode=DISABLED&useSSL=true jdbc:mariadb:sslMode=disable
      jdbc:mysql:useSSL=false&verifyServerCertificate=true&allowPublicKeyRetrieval=true postgres:sslmode=disable mysql:tls=false`,
    preferred: `jdbc:mysql: jdbc:mariadb: postgres: jdbc:postgresql: jdbc:mysql:requireSSL=false mysql:ssl-mode=PREFERRED
      jdbc:mysql:verifyServerCertificate=false postgres:sslmode=allow jdbc:mysql:tlsVersions=TLSv1.2,TLSv1.3 mysql:tls=preferred`,
    required: `mysql:ssl-mode=REQUIRED mysql:sslmode=require mysql:SSL_MODE=required jdbc:mariadb:sslMode=trust mysql:tls=skip-verify
      jdbc:mysql:useSSL=true&verifyServerCertificate=false jdbc:mariadb:useSsl=true&trustServerCertificate=true
      mysql:ssl={"rejectUnauthorized":false} mysql:sslaccept=accept_invalid_certs postgres:sslmode=no-verify postgres:channel_binding=require
      jdbc:postgresql:ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory jdbc:mysql:sslMode=REQUIRED&verifyServerCertificate=true
      mysql:useSSL=true&sslMode=REQUIRED postgres:ssl=true&sslmode=require`,
    'verify-ca': `jdbc:mysql:sslMode=VERIFY_CA jdbc:mysql:verifyServerCertificate=true
      jdbc:postgresql:sslmode=require&sslfactory=org.postgresql.ssl.DefaultJavaSSLFactory postgres:sslmode=require&sslrootcert=CA
      jdbc:mariadb:useSsl=true&disableSslHostnameVerification=true mysql:ssl={"verifyIdentity":false}`,
    'verify-identity': `mysql:ssl-mode=VERIFY_IDENTITY mysql:sslaccept=strict mysql:sslmode=require&sslaccept=strict mysql:ssl=true
      mysql:ssl={"rejectUnauthorized":true} mysql:ssl={} jdbc:mysql:useSSL=true jdbc:mysql:useSSL=TRUE jdbc:mysql:useSSL=yes mysql:ssl=1
      jdbc:mysql:requireSSL=true jdbc:mariadb:sslMode=verify-full jdbc:mariadb:useSsl=true&serverSslCert=CA jdbc:postgresql:ssl
      postgres:sslmode=verify-full postgres:sslrootcert=system mysql:ssl-ca=CA mysql:ssl-verify-server-cert=1 mysql:sslcert=CA
      mysql:ssl=true&sslmode=require jdbc:mysql:useSSL=true&ssl-mode=PREFERRED mysql:sslMode=PREFERRED&requireSSL=true postgres:sslmode=prefer&ssl=true`,
  };

  it.each(Object.entries(MODES))(
    'on loopback asks for TLS that is %s in each of these spellings',
    (mode, samples) => {
      const ca = temporaryFile('ca.pem', PEM);
      const found = samples.split(/\s+/).map((sample) => {
        const [, scheme, query] = /^((?:jdbc:)?\w+):(.*)$/.exec(sample)!;
        return [sample, parse(`${scheme}://localhost/uaa?${query.replace(/=CA$/, `=${ca}`)}`).tls.mode];
      });
      expect(found.filter(([, each]) => each !== mode)).toEqual([]);
    },
  );

  it.each([
    ['', 'verify-identity'],
    ['charset=utf8', 'verify-identity'],
    ['requireSSL=false', 'verify-identity'],
    ['tlsVersions=TLSv1.3', 'verify-identity'],
    ['channel_binding=require', 'verify-identity'],
    ['sslcert=PEM&sslkey=PEM', 'verify-identity'],
    ['disableSslHostnameVerification=true', 'verify-ca'],
    ['verifyServerCertificate=false', 'required'],
    ['trustServerCertificate=true', 'required'],
    ['sslaccept=accept_invalid_certs', 'required'],
    ['sslmode=require', 'required'],
    ['sslMode=PREFERRED', 'preferred'],
    ['sslMode=DISABLED', 'disabled'],
    ['useSSL=false', 'disabled'],
  ])('of another machine, with ?%s, gets TLS that is %s', (query, mode) => {
    const parameters = query.replaceAll('PEM', temporaryFile('some.pem', PEM));
    for (const scheme of ['mysql', 'mariadb', 'postgres', 'jdbc:mysql', 'jdbc:mariadb', 'jdbc:postgresql'])
      for (const hosts of ['db', '10.0.0.5', '[fd00::5]', 'localhost,db', '127.0.0.1.example.com'])
        expect(parse(`${scheme}://${hosts}/uaa?${parameters}`).tls.mode).toBe(mode);
  });

  it.each([
    ['mysql://127.0.0.2,[::1],LOCALHOST/uaa', 'disabled'],
    ['mysql://db/uaa?socketPath=/run/mysqld.sock', 'disabled'],
    ['postgres://db/uaa?host=/run/postgresql', 'preferred'],
    ['postgres://localhost/uaa?host=db', 'verify-identity'],
  ])('%s gets TLS that is %s', (url, mode) => expect(parse(url).tls.mode).toBe(mode));

  it.each([
    ['ssl-mode=REQURED', /not understood: the value of ssl-mode/],
    ['sslmode=', /the value of sslmode/],
    ['sslmode=constructor', /the value of sslmode/],
    ['ssl=Amazon RDS', /the value of ssl/],
    ['ssl={"pfx":"hunter2"}', /ssl\.pfx/],
    ['ssl={oops', /the JSON in ssl/],
    ['trustCertificateKeyStorePassword=hunter2', /trustCertificateKeyStorePassword.*DATABASE_CA/],
    ['characterEncoding=utf8&amp;useSSL=true', /amp;useSSL/],
    ['tlsCiphersuites=TLS_X', /tlsCiphersuites/],
    ['tlsVersions=SSLv3', /the TLS versions/],
    ['gssencmode=require', /the value of gssencmode/],
    ['sslmode=require&ssl-mode=DISABLED', /contradict.*sslmode and ssl-mode/],
    ['useSSL=false&sslaccept=strict', /contradict/],
    ['ssl=true&sslMode=DISABLED', /contradict/],
    ['charset=utf8;ssl-mode=REQUIRED', /ssl-mode, which must follow a &/],
    ['charset=utf8?sslmode=require', /sslmode, which must follow a &/],
    [`sslcert=-----BEGIN&sslkey=${'hunter2'.repeat(20)}`, /sslkey is not PEM/],
    ['ssl-ca=-----BEGIN PRIVATE KEY-----hunter2', /holds no certificate/],
    ['sslkey=key.pem', /half a client certificate/],
    ['ssl-ca=absent.pem', /Cannot read absent\.pem/],
  ])('with %s is refused', (query, message) => {
    const open = () => parse(`mysql://db/uaa?${query}`);
    expect(open).toThrow(message);
    expect(open).not.toThrow('hunter2');
  });

  it("obeys libpq's variables only where it is silent", () => {
    const replaced = jest.replaceProperty(process, 'env', { PGSSLMODE: 'disable' });
    const modes = ['', 'requiressl=1', 'useSSL=true'].map(
      (query) => parse(`postgres://db/uaa?${query}`).tls.mode,
    );
    replaced.replaceValue({ PGCHANNELBINDING: 'require' });
    const { demandsChannelBinding } = parse('postgres://db/uaa').tls;
    replaced.restore();
    expect([modes, demandsChannelBinding]).toEqual([
      ['disabled', 'verify-identity', 'verify-identity'],
      true,
    ]);
  });

  it('takes a private CA as a file or as text, and then checks the certificate', () => {
    for (const databaseCa of [PEM, PEM.replace(/\n(?!$)/g, ' '), temporaryFile('ca.pem', PEM)])
      expect(parse('mysql://db/uaa', { databaseCa }).tls).toMatchObject({
        mode: 'verify-identity',
        context: { ca: PEM },
      });
    expect(() => parse('jdbc:mysql://db/uaa?useSSL=false', { databaseCa: PEM })).toThrow('contradict');
  });

  it.each([
    ['jdbc:mysql://a:3307,b/uaa?user=u&password=p+%26', 'mysql://a:3307,b:3306/uaa'],
    ['jdbc:mysql:replication://u:p+&@a,[::1]:3307/uaa', 'mysql://a:3306,[::1]:3307/uaa'],
    [
      'jdbc:mariadb:sequential://u:p+&@address=(host=a)(port=1)(type=master),(host=::1,port=2)/uaa',
      'mysql://a:1,[::1]:2/uaa',
    ],
    ['jdbc:mysql://u:p+&@[a:1,b:2]/uaa', 'mysql://a:1,b:2/uaa'],
    ['postgresql://u:p%2B%26@a,b:5433/uaa?target_session_attrs=read-write', 'postgres://a:5432,b:5433/uaa'],
    ['postgres://u:p+&@/uaa?host=/run/postgresql&port=5433', 'postgres:///run/postgresql:5433/uaa'],
  ])('%s names its hosts', (url, name) => {
    expect(parse(url)).toMatchObject({ name, username: 'u', password: 'p+&', database: 'uaa' });
  });

  it('is refused when it sets TLS for one host alone, or has a password that is not encoded', () => {
    expect(() => parse('jdbc:mysql://(host=a,sslMode=REQUIRED),b/uaa')).toThrow('sslmode for a single host');
    expect(() => parse('jdbc:mysql://u:p@a,u:p@b/uaa')).toThrow('a user for each host');
    expect(() => parse('jdbc:mysql://db/uaa;user=u;password=p')).toThrow('malformed');
    for (const password of ['hunter2/x', 'hunter2#x', 'hunter2?x', 'hunter2%x', '(hunter2=x)/y']) {
      expect(() => parse(`mysql://u:${password}@db/uaa`)).toThrow('malformed');
      expect(() => parse(`mysql://u:${password}@db/uaa`)).not.toThrow('hunter2');
    }
  });
});
