import { temporaryFile } from '@nest-uaa/test-support';
import { loadAuthSettings } from './settings.js';

const FILE = 'port: 6000\nclients:\n  - clientId: zoë\n    secret: 0123e4\n';
const load = (content: string | Buffer, env = {}) =>
  loadAuthSettings({ UAA_CONFIG: temporaryFile('uaa.yml', content), ...env });

describe('the settings file', () => {
  it.each([
    ['UTF-8', FILE],
    ['a byte-order mark and CRLF', `\ufeff${FILE.replaceAll('\n', '\r\n')}`],
    ['UTF-16LE', Buffer.from(`\ufeff${FILE}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${FILE}`, 'utf16le').swap16()],
  ])('reads the same with %s', (_name, content) => {
    expect(load(content)).toMatchObject({ port: 6000, clients: [{ clientId: 'zoë', secret: '0123e4' }] });
  });

  it('gives way to variables, and may be empty', () => {
    expect(load(FILE, { PORT: '7000' }).port).toBe(7000);
    expect(load('# nothing yet\n').port).toBe(5000);
  });

  it('takes ${NAME} from the variables, whatever symbols they hold', () => {
    const secret = 'a: #b ${c} $& "d';
    const content = FILE.replace('0123e4', "'{noop}${BILLING}'") + 'siteName: $${HOME} ${UAA_SITE_NAMES}\n';
    for (const env of [{ BILLING: secret }, { BILLING_FILE: temporaryFile('secret', `${secret}\n`) }])
      expect(load(content, { ...env, UAA_SITE_NAMES: 'x' })).toMatchObject({
        siteName: '${HOME} x',
        clients: [{ secret: `{noop}${secret}` }],
      });
  });

  it.each([
    [FILE.replace('0123e4', '${BILLING}'), /clients in .* refers to BILLING, which is not set/],
    ...[
      '${BILLING:hunter2}',
      '${BILLING:-hunter2}',
      '${billing.secret}',
      '${BILLING',
      '$(BILLING)',
      '$BILLING_SECRET',
    ].map((value): [string, RegExp] => [FILE.replace('0123e4', value), /form that is not understood/]),
    ['clients: &all [*all]', /alias/],
    [Buffer.from(FILE, 'latin1'), /line 3, is neither UTF-8 nor .* Save it as UTF-8/],
    [Buffer.from(FILE, 'utf16le'), /line 1, is neither UTF-8 nor UTF-16 with a byte order mark/],
    ['prot: 1', /unknown key "prot" \(did you mean "port"\?\)/],
    [FILE.replace('secret', 'secrte'), /clients\[0\] in .* unknown key "secrte" \(did you mean "secret"\?\)/],
    [FILE.replace('0123e4', '{noop}hunter2'), /line 4, is not valid YAML/],
    [FILE.replace('0123e4', '*hunter2'), /alias/],
    [FILE.replace('0123e4', '!hunter2'), /line 4, is not valid YAML/],
    [FILE.replace('0123e4', '#hunter2'), /clients\[0\].secret in .* must be text; put it in quotes/],
    [FILE.replace('0123e4', '"{argon9}hunter2"'), /clients\[0\].secret in .* not supported/],
    [`${FILE}  - clientId: zoë\n`, /names one clientId twice/],
    ['- a', /is not a map of settings/],
  ])('names what is wrong without quoting a secret (%#)', (content, message) => {
    expect(() => load(content)).toThrow(message);
    expect(() => load(content)).not.toThrow('hunter2');
  });
});
