import { call, later } from '@nest-uaa/test-support';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { PassportModule } from '@nestjs/passport';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  Allow,
  AnyScope,
  Authorities,
  Caller,
  CurrentCaller,
  Public,
  ResourceServerModule,
  Roles,
  Scopes,
  TokenValidator,
} from '../index.js';
import { type TestCaller, TestTokens } from '../testing.js';

@Controller('plain')
class PlainController {
  @Get() me(@CurrentCaller() caller: Caller) {
    return caller;
  }
  @Post() echo(@CurrentCaller('name') name: string, @Body() body: object) {
    return { name, body };
  }
  @Get('open') @Public() open() {}
  @Get('all') @Scopes('read', 'write') all() {}
  @Get('any') @AnyScope('read', 'write') any() {}
  @Get('stacked') @Roles('A') @Authorities('audit') stacked() {}
  @Get('own/:name')
  @Allow(async (caller, context) => caller.name === context.switchToHttp().getRequest().params.name)
  own() {}
  @Get('scoped') @Allow((caller) => caller.isUser() && caller.hasScopeMatching('orders\\..*')) scoped() {}
  @Get('truthy') @Allow((caller) => caller.name as never) truthy() {}
}

@Controller('staff')
@Roles('STAFF', 'ROLE_ADMIN')
class StaffController {
  @Get() list() {}
  @Get('write') @Scopes('write') write() {}
  @Get('open') @Public() open() {}
}

@Controller('senior')
@Roles('SENIOR')
class SeniorController extends StaffController {}

@Controller('lobby')
@Public()
class LobbyController {
  @Get() enter() {}
  @Get('office') @Roles('STAFF') office() {}
}

@Controller('annex')
class AnnexController extends LobbyController {
  @Get('office') override office() {}
}

describe.each([
  ['Express', () => new ExpressAdapter()],
  ['Fastify', () => new FastifyAdapter()],
])('the guard on %s', (_name, adapter) => {
  const tokens = new TestTokens();
  let url: string;
  beforeAll(async () => {
    const module = await Test.createTestingModule({
      imports: [
        // An app's own settings for Passport must not reach the guard.
        { ...PassportModule.register({ defaultStrategy: 'local', property: 'account' }), global: true },
        ResourceServerModule.forRootAsync({ useFactory: async () => ({ resourceId: 'orders' }) }),
      ],
      controllers: [PlainController, StaffController, SeniorController, LobbyController, AnnexController],
    })
      .overrideProvider(TokenValidator)
      .useValue(tokens)
      .compile();
    const app = module.createNestApplication(adapter(), { logger: false });
    later(() => app.close());
    await app.listen(0, '127.0.0.1');
    url = await app.getUrl();
  });
  const get = (path: string, caller?: TestCaller) =>
    call(url + path, { headers: caller && tokens.headersFor(caller) });

  it.each<[string, TestCaller | undefined, number]>([
    ['/annex/office', {}, 403],
    ['/annex/office', { roles: ['STAFF'] }, 200],
    ['/plain', undefined, 401],
    ['/plain', {}, 200],
    ['/plain', { audience: ['billing', 'orders'] }, 200],
    ['/plain/open', undefined, 200],
    ['/plain/all', { scopes: ['read'] }, 403],
    ['/plain/all', { scopes: ['write', 'read'] }, 200],
    ['/plain/any', { scopes: ['write'] }, 200],
    ['/plain/any', { scopes: ['WRITE'] }, 403],
    ['/plain/stacked', { roles: ['A'] }, 403],
    ['/plain/stacked', { authorities: ['audit', 'A'] }, 403],
    ['/plain/stacked', { roles: ['A'], authorities: ['audit'] }, 200],
    ['/plain/own/alice', { username: 'alice' }, 200],
    ['/plain/own/alice', { username: 'bob' }, 403],
    ['/plain/truthy', {}, 403],
    ['/staff', { roles: ['ADMIN'] }, 200],
    ['/staff/write', { roles: ['STAFF'] }, 403],
    ['/staff/write', { scopes: ['write'] }, 403],
    ['/staff/write', { roles: ['STAFF'], scopes: ['write'] }, 200],
    ['/staff/open', undefined, 200],
    ['/senior', { roles: ['STAFF'] }, 403],
    ['/senior', { roles: ['SENIOR'] }, 403],
    ['/senior', { roles: ['SENIOR', 'STAFF'] }, 200],
    ['/lobby', undefined, 200],
    ['/lobby/office', undefined, 401],
    ['/lobby/office', {}, 403],
    ['/annex', undefined, 401],
  ])('answers %s for %j with %i', async (path, caller, status) => {
    expect((await get(path, caller)).status).toBe(status);
  });

  it("refuses with Spring's bodies and challenges", async () => {
    const refusal = async (path: string, caller?: TestCaller) => {
      const { body, headers } = await get(path, caller);
      return [body, headers['www-authenticate']];
    };
    const needed = 'Full authentication is required to access this resource';
    const scope = 'Insufficient scope for this resource';
    expect(await refusal('/plain')).toEqual([
      { error: 'unauthorized', error_description: needed },
      `Bearer realm="orders", error="unauthorized", error_description="${needed}"`,
    ]);
    expect(await refusal('/plain', { audience: ['billing'] })).toEqual([
      { error: 'access_denied', error_description: 'Invalid token does not contain resource id (orders)' },
      'Bearer realm="orders"',
    ]);
    expect(await refusal('/staff', {})).toEqual([
      { error: 'access_denied', error_description: 'Access is denied' },
      undefined,
    ]);
    expect(await refusal('/plain/all', {})).toEqual([
      { error: 'insufficient_scope', error_description: scope, scope: 'read write' },
      `Bearer error="insufficient_scope", error_description="${scope}", scope="read write"`,
    ]);
    expect((await get('/plain/scoped', { username: 'a' })).body.error).toBe('insufficient_scope');
    expect((await get('/plain/scoped', {})).body.error).toBe('access_denied');
  });

  it('finds the token in the header, the form or the query, but only in one', async () => {
    const token = tokens.tokenFor({ username: 'alice' });
    const form = { access_token: token };
    const inQuery = `${url}/plain?access_token=${token}`;
    expect((await call(`${url}/plain`, { headers: { authorization: `bEaReR   ${token}` } })).body.name).toBe(
      'alice',
    );
    expect((await call(`${url}/plain`, { form })).body.name).toBe('alice');
    expect((await call(inQuery, { basic: 'proxy:password' })).body.name).toBe('alice');
    for (const twice of [
      await call(inQuery, { bearer: token }),
      await call(inQuery, { form }),
      await call(`${inQuery}&access_token=x`),
    ]) {
      expect(twice).toMatchObject({ status: 400, body: { error: 'invalid_request' } });
    }
  });

  it('treats access_token in a JSON body as data', async () => {
    const json = { access_token: tokens.tokenFor({}) };
    expect((await call(`${url}/plain`, { json })).status).toBe(401);
    expect((await call(`${url}/plain`, { json, bearer: tokens.tokenFor({}) })).body.body).toEqual(json);
  });

  it.each(['Bearer', 'Bearer unknown', 'Bearer two words', 'Bearer é', 'Digest a=1, b=2'])(
    'answers "%s" with 401',
    async (authorization) => {
      expect((await call(`${url}/plain`, { headers: { authorization } })).status).toBe(401);
    },
  );

  it('keeps the token out of a serialized caller', async () => {
    const bearer = tokens.tokenFor({ username: 'alice' });
    const { text } = await call(`${url}/plain`, { bearer });
    expect(text).toContain('alice');
    expect(text).not.toContain(bearer);
  });
});
