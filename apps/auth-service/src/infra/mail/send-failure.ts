/** What an operator should look at, for each cause. */
const ADVICE = {
  sender: 'the mail server refuses the sender; check MAIL_FROM',
  login: 'the mail server wants a valid login; check SMTP_URL',
  tls: 'TLS has failed; check SMTP_URL and SMTP_CA',
  quota: 'a quota is used up',
  relay: 'the mail server does not relay for us; check its rules, and the login in SMTP_URL',
  busy: 'the mail server cannot take it now',
  connection: 'the mail server has not answered',
  recipient: 'the mail server refuses the recipient',
  message: 'the mail server refuses the message',
};

type Cause = keyof typeof ADVICE;

/** What nodemailer adds to an error. */
interface SmtpError {
  readonly message: string;
  readonly code?: string;
  readonly command?: string;
  readonly response?: string;
  readonly responseCode?: number;
}

/**
 * The first match decides. The numbers are those of RFC 3463 §3. Words count too, since Exim and Amazon SES send no such
 * number, and Postfix gives 5.7.1 for nearly everything. The command says little: many servers judge the sender only at
 * RCPT, or after the data.
 */
const SIGNS: readonly (readonly [Cause, RegExp])[] = [
  ['sender', /\b5\.1\.[78]\b|\bsender\b|send ?as|from address|not verified/i],
  ['recipient', /\b5\.1\.([0-46]|10)\b|\b5\.2\.1\b|user unknown|unknown user|no such user/i],
  ['tls', /\b(start)?tls\b|encrypt/i],
  ['login', /^53\d|authenticat/i],
  ['relay', /relay|client host|\bhelo\b|(block|black) ?list|\blisted\b|access denied|prohibition/i],
  ['message', /\b5\.(2\.3|3\.4|6\.\d+)\b|\b(size|spam|virus|content)\b|too (big|large|long)/i],
  ['quota', /\b5\.2\.2\b|quota|limit|exceeded|too many|paused|suspended/i],
  ['relay', /\b5\.[1-7]\.\d+\b/],
];

/** Why a mail server has not confirmed a message. */
export class SendFailure extends Error {
  /** Only a refusal of the recipient or the message is final. Any other fault may pass, or the operator can mend it. */
  readonly isFinal: boolean;
  /** The server may have received the whole message, and has not refused it. */
  readonly mayHaveArrived: boolean;
  readonly advice: string;

  constructor(error: SmtpError, hasBegun: boolean) {
    super(error.message);
    const cause = causeOf(error);
    this.isFinal = cause === 'recipient' || cause === 'message';
    this.mayHaveArrived = hasBegun && error.responseCode === undefined;
    this.advice = ADVICE[cause];
  }
}

function causeOf({ code, command, message, response = '', responseCode }: SmtpError): Cause {
  if (code === 'EAUTH') return 'login';
  if (code === 'ETLS') return 'tls';
  if (responseCode === undefined) return /certificate|\b(ssl|tls)\b/i.test(message) ? 'tls' : 'connection';
  // Addresses and links are left out, because they may contain any of the words.
  const words = response.replace(/\S*(@|:\/\/)\S*/g, '');
  const named = SIGNS.find(([, sign]) => sign.test(words))?.[0];
  if (named !== undefined && named !== 'recipient' && named !== 'message') return named;
  if (responseCode < 500) return 'busy';
  if (command === 'MAIL FROM') return 'sender';
  // The other codes are about the session (RFC 5321 §4.2.2).
  if (responseCode < 550 && responseCode !== 501) return 'relay';
  if (command === 'DATA') return named ?? 'message';
  // The server has not seen the message yet, so a complaint of spam is about our host.
  return command === 'RCPT TO' && named !== 'message' ? 'recipient' : 'relay';
}
