import { call } from '@nest-uaa/test-support';
import { ENDINGS, type Stage } from './stage.js';

export function checkHttp(stage: () => Stage) {
  it('@OptionalAuth lets guests in, names a caller, and refuses a bad token', async () => {
    const { url, uaa } = stage();
    const { username, access } = await uaa.newUser();
    const greet = (bearer?: string) => call(`${url}/greeting`, { bearer });
    expect([(await greet()).text, (await greet(access)).text, (await greet('bad')).status]).toEqual([
      'guest',
      username,
      401,
    ]);
  });

  it.each(ENDINGS)('an event stream ends when its token %s', async (how, status) => {
    const { access, end } = await stage().doomed(how);
    const stream = await fetch(`${stage().url}/ticks`, { headers: { authorization: `Bearer ${access}` } });
    let text = '';
    for await (const chunk of stream.body!) {
      const hadTick = text.includes('tick');
      text += Buffer.from(chunk).toString();
      if (!hadTick && text.includes('tick')) await end();
    }
    expect(text).toMatch(
      new RegExp(`tick[^]*event: error[^]*${status === 401 ? 'invalid_token' : 'access_denied'}[^}]*}\\s*$`),
    );
  });
}

export function checkSwagger(stage: () => Stage) {
  it("Swagger's document has each guarded route's scheme, scopes and refusals", async () => {
    const { paths, components } = (await call(`${stage().url}/docs-json`)).body;
    expect(components.securitySchemes.oauth2.flows.password).toEqual({
      tokenUrl: `${stage().uaa.url}/oauth/token`,
      scopes: { server: '', other: '' },
    });
    expect(paths['/scoped'].get.security).toEqual([
      { oauth2: ['server'] },
      { oauth2: ['server', 'other'] },
      { bearer: [] },
    ]);
    expect(Object.keys(paths['/admin'].get.responses)).toEqual(['200', '401', '403']);
    expect(paths['/admin'].get.responses[403].description).toContain('ROLE_ADMIN');
    expect(paths['/greeting'].get.security).toContainEqual({});
    expect(paths['/journal'].get).not.toHaveProperty('security');
    expect(JSON.stringify(paths)).not.toContain('nest-uaa');
  });
}
