import { buffer } from 'node:stream/consumers';
import { decodeText, OperatorError } from '@nest-uaa/platform';

/** From a prompt or standard input; never from an argument, which other users of the machine can see. */
export async function readPassword(what = 'Password'): Promise<string> {
  if (!process.stdin.isTTY)
    return decodeText(await buffer(process.stdin), 'Standard input').replace(/\n$/, '');
  const { default: prompt } = await import('@inquirer/password');
  const ask = (message: string): Promise<string> =>
    prompt({ message }, { output: process.stderr }).catch(() => {
      throw new OperatorError('Cancelled', 'Nothing was changed');
    });
  const password = await ask(`${what}:`);
  if (password !== (await ask(`${what} again:`))) throw new OperatorError('The two differ', 'Try again');
  return password;
}
