import { unsealHeaders } from "../console/stored-servers.js";
import { argumentsPurpose, queryPurpose } from "../decision/approvals/validity.js";
import type { OwnKeys } from "../identity/own-keys.js";
import { clientPurpose } from "../oauth/accounts/backend-client.js";
import { purposeOf } from "../oauth/accounts/sealed-account.js";
import { LATEST_LOGIN_PURPOSE } from "../oauth/upstream/latest-login.js";
import { PROVIDER_TOKEN_PURPOSE } from "../oauth/upstream/provider-token.js";
import type { DurableTable, Row } from "../store/backup/pages.js";
import type { Tables } from "../store/tables.js";

/** For each value of a row that is sealed under the configured keys, whether it opens. */
export function openSealed(keys: OwnKeys, table: DurableTable, row: Row): boolean[] {
  const open = (purpose: string, text: string | null | undefined): boolean[] =>
    text ? [keys.unseal(purpose, text) !== undefined] : [];
  const openers: { [Table in DurableTable]?: (row: Tables[Table]) => boolean[] } = {
    accounts: (account) => open(purposeOf(account), account.secret),
    backend_clients: ({ id, secret }) => open(clientPurpose(id), secret),
    servers: (server) => [unsealHeaders(keys, server) !== undefined],
    users: ({ login }) => open(LATEST_LOGIN_PURPOSE, login),
    grants: ({ data }) => open(PROVIDER_TOKEN_PURPOSE, JSON.parse(data).providerToken),
    approvals: ({ id, data, arguments: args }) => [
      ...open(argumentsPurpose(id), args),
      ...open(queryPurpose(id), JSON.parse(data).query),
    ],
  };
  return openers[table]?.(row as never) ?? [];
}
