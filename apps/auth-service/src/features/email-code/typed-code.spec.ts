import { codeIn } from './typed-code.js';

describe('a typed code', () => {
  it.each([
    '01234567',
    ' 0123 4567\n',
    '0123-4567',
    '0123\u00a045\u200b67',
    '０１２３４５６７',
    '01234567 is your code to sign in as ann42.',
  ])('is found in %j', (typed) => expect(codeIn(typed)).toBe('01234567'));

  it.each(['', '0123456', '012345678', 'abcdefgh'])('is not found in %j', (typed) =>
    expect(codeIn(typed)).toBeUndefined(),
  );
});
