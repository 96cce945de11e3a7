import { Injectable } from '@nestjs/common';
import { clientPrecondition } from '../../../identity/clients/client.js';
import { accessPrecondition, accountPrecondition } from '../../../identity/users/user-preconditions.js';
import { AccountRow } from '../../../identity/users/user.entities.js';
import { Database } from '../../../infra/database/database.js';
import { failedWith } from '../../../infra/database/sql/database-error.js';
import { insertAll } from '../../../infra/database/sql/repositories.js';
import type { Sql } from '../../../infra/database/sql/sql.js';
import {
  currentPrecondition,
  lockPreconditions,
  type Precondition,
} from '../../../infra/preconditions/preconditions.js';
import { sha256 } from '../../../infra/secrets/digest.js';
import { SIGNING_PRECONDITION } from '../../../tokens/keys/signing-precondition.js';
import { isUnrevoked } from '../../../tokens/records/revoked.js';
import { authorizationRow, tokenRow } from '../../../tokens/records/token-rows.js';
import { AuthorizationRow, TokenRow } from '../../../tokens/records/token.entities.js';
import type { StoredToken } from '../../../tokens/records/token.js';
import type { SpringToken } from '../formats/spring-token.js';
import type { Adoption } from './adoption.js';
import { SpringFactRow } from './spring-fact.entity.js';
import {
  accessWithdrawn,
  clientRevoked,
  familyOfJti,
  HAD_CLIENTS,
  KEY_LEAKED,
  nameReleased,
  recordedFacts,
} from './spring-facts.js';

class Refused extends Error {}

@Injectable()
export class AdoptionStore {
  constructor(private readonly database: Database) {}

  async wasAdopted(identity: string): Promise<boolean> {
    return (await recordedFacts(this.database, [`adopted ${identity}`])).size > 0;
  }

  /** A refresh JWT joins the sign-in of one with the same `jti`, so that they end together. */
  async withFamilyOfJti(token: SpringToken): Promise<SpringToken> {
    const family = token.kind === 'refresh' ? await familyOfJti(this.database, token.identity) : undefined;
    return family === undefined || family === token.family
      ? token
      : { ...token, family, identity: sha256(`${token.identity} ${token.family}`) };
  }

  async isTakeover(): Promise<boolean> {
    return (await recordedFacts(this.database, [HAD_CLIENTS])).size > 0;
  }

  record(ids: readonly string[], at: number): Promise<void> {
    return insertAll(
      this.database.repository(SpringFactRow),
      ids.map((id) => ({ id, marked_at: at })),
      'keep',
    );
  }

  wouldRefuse(adoption: Adoption): Promise<boolean> {
    return hasEnded(this.database, adoption);
  }

  /** Copies a token into our tables, at most once ever, and not if it would have been ended here by now. False if refused. */
  async adopt(adoption: Adoption): Promise<boolean> {
    const { token, authorization, facts } = adoption;
    try {
      await this.database.transaction(async (transaction) => {
        // This waits for a revocation that is under way, so that the check below sees what it recorded.
        await lockPreconditions(transaction, [ownersOf(adoption)]);
        await insertAll(
          transaction.repository(SpringFactRow),
          facts.map((id) => ({ id, marked_at: token.issuedAt })),
        );
        // This locks the authorization, and so waits for a revocation of this family too.
        if (authorization)
          await insertAll(
            transaction.repository(AuthorizationRow),
            [authorizationRow(authorization)],
            authorization.details.claims ? ['details'] : 'lock',
          );
        // The order matters: otherwise the sweeper could delete the family between the two checks, and both would pass.
        if ((await isOfRevokedFamily(transaction, token)) || (await hasEnded(transaction, adoption)))
          throw new Refused();
        await insertAll(transaction.repository(TokenRow), [
          tokenRow(await withSecurityVersions(transaction, token)),
        ]);
      });
      return true;
    } catch (error) {
      // The refusal is made permanent, because the estimate of a token's age changes with time.
      if (error instanceof Refused)
        await this.record(
          facts.filter((id) => id.startsWith('adopted')),
          token.issuedAt,
        );
      if (error instanceof Refused || failedWith(error, 'unfit-text')) return false;
      // Another request has just adopted it.
      if (failedWith(error, 'duplicate')) return true;
      throw error;
    }
  }
}

function ownersOf({ token: { clientId, details }, authorization }: Adoption): Precondition[] {
  const id = authorization?.account.userId;
  return [
    clientPrecondition({ clientId }),
    ...(details.jti === undefined ? [] : [SIGNING_PRECONDITION]),
    ...(id === undefined ? [] : [accountPrecondition({ id }), accessPrecondition(id, clientId)]),
  ];
}

async function withSecurityVersions(transaction: Sql, token: StoredToken): Promise<StoredToken> {
  const securityVersionOf = async (precondition: Precondition): Promise<number> =>
    (await currentPrecondition(transaction, precondition)).securityVersion ?? 0;
  return {
    ...token,
    clientSecurityVersion: await securityVersionOf(clientPrecondition(token)),
    keySecurityVersion:
      token.details.jti === undefined ? null : await securityVersionOf(SIGNING_PRECONDITION),
  };
}

/** A family whose client was revoked is recorded as revoked only when the sweeper deletes it. */
async function isOfRevokedFamily(db: Sql, { authorizationId, clientId }: StoredToken): Promise<boolean> {
  if (authorizationId === null) return false;
  const revoked = await db.select<{ client: string }>(
    `SELECT t.client_id AS client FROM uaa_token t ${db.dialect.useIndex('uaa_token_authorization')}
    WHERE t.authorization_id = ? AND NOT ${isUnrevoked(db, 't')}`,
    [authorizationId],
  );
  return revoked.some(({ client }) => client === clientId);
}

async function hasEnded(
  db: Sql,
  { token, authorization, issuedAfter, namesAccount, accountExistedAt }: Adoption,
): Promise<boolean> {
  const ends = await recordedFacts(db, [
    clientRevoked(token.clientId),
    ...(token.details.jti === undefined ? [] : [KEY_LEAKED]),
    ...(authorization
      ? [
          accessWithdrawn(authorization.account.userId, token.clientId),
          `revoked ${authorization.id}`,
          ...(namesAccount ? [] : [nameReleased(authorization.account.username)]),
          ...(token.kind === 'access' ? [`replaced ${authorization.id}`] : []),
        ]
      : []),
  ]);
  if (authorization && ends.has(`revoked ${authorization.id}`)) return true;
  // The columns are named, because the doctor also runs this on a database that is not migrated.
  const select = { user_id: true, created_at: true, signed_out_at: true };
  const [account] = authorization
    ? await db.repository(AccountRow).find({ select, where: { user_id: authorization.account.userId } })
    : [];
  if ((account?.created_at ?? -Infinity) >= accountExistedAt) return true;
  return [...ends.values(), account?.signed_out_at].some(
    (time) => typeof time === 'number' && time >= issuedAfter,
  );
}
