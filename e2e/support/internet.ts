import { connect } from 'node:net';
import { type MockAnswer, mockServer } from '@nest-uaa/test-support';

/** Stands in for the internet: every name has a public address, and every connection goes to a mock on loopback. */
export async function mockInternet() {
  const pages = new Map<string, MockAnswer>();
  const server = await mockServer(
    ({ headers, url }) => pages.get(`https://${headers.host}${url}`) ?? { status: 404 },
  );
  const network = {
    resolve: async (hostname: string) => [hostname.startsWith('internal.') ? '10.0.0.7' : '93.184.215.14'],
    connect: () => connect(server.port, '127.0.0.1'),
  };
  return { pages, network, seen: server.seen };
}
