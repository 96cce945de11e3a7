import { smtpOptions } from './postman.js';

it.each([
  ['smtp://mail.example.com', { port: 587, requireTLS: true, tls: { rejectUnauthorized: true } }],
  ['smtps://mail.example.com', { port: 465, secure: true, tls: { rejectUnauthorized: true } }],
  ['smtp://mail.example.com:25?ignoreTLS=true', { port: 25, requireTLS: false, ignoreTLS: true }],
  ['smtp://mail.example.com?ignoreTLS=true&requireTLS=true', { requireTLS: true, ignoreTLS: false }],
  ['smtp://127.0.0.1.example.com', { requireTLS: true }],
  ['smtp://[::1]:25', { host: '::1', requireTLS: false }],
])('reads %s', (url, options) => {
  expect(smtpOptions(url, undefined)).toMatchObject(options);
});

it('waits as long as RFC 5321 §4.5.3.2 says', () => {
  const { greetingTimeout, socketTimeout } = smtpOptions('smtp://mail.example.com', undefined);
  expect(greetingTimeout).toBeGreaterThanOrEqual(5 * 60_000);
  expect(socketTimeout).toBeGreaterThanOrEqual(10 * 60_000);
});
