import type { AuthorizationServer } from 'oauth4webapi';
import { OpenIdProvider } from './openid-provider.js';
import type { Claims } from './provider.js';

const ANY_TENANT = '{tenantid}';

/** Microsoft Entra ID, version 2.0. */
export class Microsoft extends OpenIdProvider {
  /** Its document names the tenant by id whatever name we asked by, and has a placeholder for `common` and `organizations`. */
  protected override isOwnIssuer(named: string): boolean {
    const tenantless = (issuer: string): string => issuer.replace(/\/[^/]+\/v2\.0\/?$/, '');
    return (
      tenantless(named) === tenantless(this.config.issuer) &&
      (!named.includes(ANY_TENANT) || isForAnyTenant(this.config.issuer))
    );
  }

  protected override issuerOf({ issuer }: AuthorizationServer, { tid }: Claims): string {
    return issuer.replace(ANY_TENANT, typeof tid === 'string' && /^[\da-f-]{36}$/.test(tid) ? tid : 'none');
  }

  /** One document has the keys of all tenants, and each key names the issuer that may sign with it. */
  protected override maySignWith({ issuer: owner }: Claims, issuer: string): boolean {
    const tenant = issuer.split('/').at(-2) ?? '';
    return owner === undefined || (typeof owner === 'string' && owner.replace(ANY_TENANT, tenant) === issuer);
  }

  /** A tenant's administrator can type any address. This optional claim says that the tenant owns its domain. */
  protected override hasVerified({ xms_edov: word }: Claims): boolean {
    return word === true || word === 'true' || word === '1';
  }
}

export function isForAnyTenant(issuer: string): boolean {
  return /\/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad)\/v2\.0\/?$/i.test(issuer);
}
