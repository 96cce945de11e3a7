import { type Command, InvalidArgumentError } from 'commander';

export interface ProfileOptions {
  readonly email?: string;
  readonly emailVerified?: boolean;
  readonly name?: string;
  readonly givenName?: string;
  readonly familyName?: string;
  readonly picture?: string;
  readonly locale?: string;
  readonly attribute?: Readonly<Record<string, string>>;
}

export function withProfileOptions(command: Command): Command {
  return command
    .option('--email <address>', 'their email')
    .option('--email-verified', 'count it as verified, so that it signs in and recovers the account')
    .option('--name <name>', 'their full name')
    .option('--given-name <name>', 'their given name')
    .option('--family-name <name>', 'their family name')
    .option('--picture <url>', 'the address of their picture')
    .option('--locale <tag>', 'their language, such as de or zh-CN')
    .option(
      '--attribute <name=value>',
      'one that UAA_USER_ATTRIBUTES declares; repeat it for more',
      addAttribute,
    );
}

/** In the form that the services take. */
export function profileIn(options: ProfileOptions): Record<string, unknown> {
  const {
    email,
    emailVerified,
    name,
    givenName,
    familyName,
    picture,
    locale,
    attribute: attributes,
  } = options;
  const fields = Object.entries({
    email,
    emailVerified,
    name,
    givenName,
    familyName,
    picture,
    locale,
    attributes,
  });
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined));
}

function addAttribute(pair: string, earlier: Readonly<Record<string, string>> = {}): Record<string, string> {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined) throw new InvalidArgumentError('It must be a name, = and a value.');
  return { ...earlier, [name]: value };
}
