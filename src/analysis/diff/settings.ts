import { relative } from "node:path";
import type { Config, Limits, ServerAuthConfig } from "../../config/schema/root.js";
import { compileOrigins } from "../../decision/allowed-origins.js";
import type { Change, ConfigVersion, ConfigVersions } from "./change.js";
import {
  allowlist,
  type Comparator,
  ceiling,
  comparedElsewhere,
  enabling,
  fields,
  harmless,
  listChanges,
  networks,
  opaque,
} from "./comparators.js";
import {
  forwardedSettings,
  introspectionSettings,
  jwtSettings,
  oauthSettings,
  previousSecrets,
  workloadSettings,
} from "./identity-settings.js";
import { routeSettings, serverSettings } from "./server-settings.js";

function originsOnlyIn(config: ServerAuthConfig, other: ServerAuthConfig): string[] {
  if (config.allowedOrigins) return config.allowedOrigins.filter((origin) => !compileOrigins(other)(origin));
  return other.allowedOrigins && !other.allowedOrigins.includes("*") ? ["the loopback origins"] : [];
}

const origins: Comparator<unknown> = (_before, _after, path, versions) => {
  const before = versions.before.config.serverAuth;
  const after = versions.after.config.serverAuth;
  return listChanges(path, originsOnlyIn(after, before), originsOnlyIn(before, after));
};

function storeAsWritten({ config, folder }: ConfigVersion): string | undefined {
  return config.store.url?.replace(/(?<=^sqlite:).*/s, (file) => (folder ? relative(folder, file) : file));
}

/** Another store has other revocations. Two copies of a file name the same one, wherever each copy lies. */
const storeUrl: Comparator<string | undefined> = (before, after, path, versions) =>
  before === after ? [] : opaque(storeAsWritten(versions.before), storeAsWritten(versions.after), path, versions);

const serverAuth = fields<ServerAuthConfig>({
  providers: comparedElsewhere,
  bearer: (before, after, path, versions) =>
    fields({ tokens: comparedElsewhere })(before ?? { tokens: {} }, after ?? { tokens: {} }, path, versions),
  forwarded: forwardedSettings,
  jwt: jwtSettings,
  introspection: introspectionSettings,
  oauthAs: oauthSettings,
  workload: workloadSettings,
  acl: comparedElsewhere,
  shadowAcl: harmless,
  toolLock: comparedElsewhere,
  scopes: comparedElsewhere,
  scopeHierarchy: comparedElsewhere,
  rateLimits: comparedElsewhere,
  approvals: comparedElsewhere,
  approvalWebhook: harmless,
  trustedProxies: networks,
  maxFailuresPerMinute: ceiling,
  answerDiscovery: harmless,
  denyStatus: harmless,
  allowedMethods: allowlist,
  allowedOrigins: origins,
  previousAssertionSecrets: previousSecrets,
  limits: fields<Limits>({ maxBodyBytes: ceiling, maxJsonDepth: ceiling, maxBatchSize: ceiling }),
});

const configuration = fields<Config>({
  mcpServers: serverSettings,
  disabledServers: comparedElsewhere,
  routes: routeSettings,
  serverAuth,
  lockedTools: comparedElsewhere,
  store: fields<Config["store"]>({ url: storeUrl, maxStaleSeconds: ceiling }),
  audit: harmless,
  console: fields<Config["console"]>({
    enabled: enabling,
    roles: fields<Config["console"]["roles"]>({
      "mgmt.read": allowlist,
      "mgmt.write": allowlist,
      "mgmt.admin": allowlist,
    }),
    serverUrlAllowlist: allowlist,
  }),
  aggregator: fields<Config["aggregator"]>({
    maxSessions: ceiling,
    maxSessionsPerUser: ceiling,
    sessionIdleSeconds: harmless,
  }),
});

/** Walks both configurations key by key. */
export const settingChanges = (versions: ConfigVersions): Change[] =>
  configuration(versions.before.config, versions.after.config, [], versions);
