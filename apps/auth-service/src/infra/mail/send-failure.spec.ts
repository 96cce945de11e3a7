import { SendFailure } from './send-failure.js';

const failureAt = (command: string, response: string) =>
  new SendFailure({ message: response, command, response, responseCode: parseInt(response) }, true);

it.each([
  ['RCPT TO', '553 5.7.1 <login@acme.test>: Sender address rejected: not owned by user acme', 'MAIL_FROM'],
  ['RCPT TO', '550 5.1.0 <login@acme.test>: Sender address rejected: User unknown', 'MAIL_FROM'],
  ['RCPT TO', '550-Unrouteable address\n550 Sender verify failed', 'MAIL_FROM'],
  ['MAIL FROM', '550 No', 'MAIL_FROM'],
  ['DATA', '554 5.2.0 STOREDRV.Submission.Exception:SendAsDeniedException', 'MAIL_FROM'],
  ['DATA', '554 Message rejected: Email address is not verified.', 'MAIL_FROM'],
  ['RCPT TO', '554 5.7.1 <ann@example.com>: Relay access denied', 'relay'],
  ['RCPT TO', '554 5.7.1 <ann@example.com>: Recipient address rejected: Access denied', 'relay'],
  ['RCPT TO', '550 relay not permitted', 'relay'],
  ['RCPT TO', '550 Your host sends spam', 'relay'],
  ['RCPT TO', '550 5.7.1 Not today', 'relay'],
  ['DATA', '503 Bad sequence of commands', 'relay'],
  ['CONN', '554 No service', 'relay'],
  ['RCPT TO', '550 SMTP AUTH is needed; please authenticate', 'login'],
  ['MAIL FROM', '530 5.7.0 Must issue a STARTTLS command first', 'TLS'],
  ['DATA', '550 5.4.5 Daily user sending quota exceeded', 'quota'],
  ['DATA', '554 5.2.2 mailbox full', 'quota'],
  [
    'RCPT TO',
    '554 5.7.1 <ann@example.com>: Recipient address rejected: You have exceeded your quota',
    'quota',
  ],
  ['DATA', '454 Throttling failure: Maximum sending rate exceeded', 'quota'],
  ['RCPT TO', '450 4.1.1 <ann@example.com>: Recipient address rejected: User unknown', 'now'],
])('keeps the message at %s after %j', (command, response, advice) => {
  expect(failureAt(command, response)).toMatchObject({
    isFinal: false,
    mayHaveArrived: false,
    advice: expect.stringContaining(advice),
  });
});

it.each([
  [
    'RCPT TO',
    '550 5.1.1 <ann@example.com>: Recipient address rejected: User unknown in relay recipient table',
  ],
  ['RCPT TO', '550 5.1.1 <sender@relay.example>: no mailbox, see https://help.example/sender'],
  ['RCPT TO', '550 5.1.10 RESOLVER.ADR.RecipientNotFound'],
  ['RCPT TO', '550 5.2.1 The account is disabled'],
  ['RCPT TO', '501 5.1.3 Bad recipient address syntax'],
  ['RCPT TO', '550 Unrouteable address'],
  ['DATA', '552 5.3.4 Message size exceeds fixed limit'],
  ['DATA', '554 5.7.1 Rejected as spam'],
  ['DATA', '554 Transaction failed: Illegal address'],
])('drops the message at %s after %j', (command, response) => {
  expect(failureAt(command, response).isFinal).toBe(true);
});
