import { resolve } from "node:path";
import { checkSchema, isStrict } from "./apply-schema.js";
import { crossCheck } from "./cross-checks.js";
import { finishServers } from "./dialects/finish-servers.js";
import { readServers } from "./dialects/read-servers.js";
import { idleAcl } from "./idle-acl.js";
import { misplacedKeys } from "./misplaced-keys.js";
import { readOutbound } from "./outbound.js";
import { parseDocument } from "./parse-document.js";
import { ConfigError, formatPath, type LocatedProblem, type Problem, warning } from "./problems.js";
import type { ConditionChecker } from "./schema/acl.js";
import type { Config } from "./schema/root.js";
import { inlineSigningKeys, signingKeyFiles } from "./signing-keys.js";
import { type ConfigSource, type Env, folderOf, readSource } from "./source.js";
import { type LockedServers, readToolLock } from "./tool-lock.js";
import { variableProblems } from "./variable-problems.js";
import type { ExpansionContext } from "./variables.js";

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: readonly LocatedProblem[];
  /** The files that it was read from and that hold secrets or the policy: its own, and its signing keys. */
  readonly files: readonly string[];
  /** Gives a problem its line. */
  locate(problem: Problem): LocatedProblem;
}

/** Makes the paths in a configuration absolute, and reads the files that are part of it. */
function readFiles(
  config: Config,
  { folder, onFile }: ExpansionContext,
  problems: Problem[],
): LockedServers | undefined {
  const {
    serverAuth: { oauthAs, toolLock },
    audit,
    store,
  } = config;
  audit.path = resolve(folder, audit.path);
  store.url &&= store.url.replace(/(?<=^sqlite:).*/s, (file) => resolve(folder, file));
  if (oauthAs) problems.push(...inlineSigningKeys(oauthAs, folder));
  if (!toolLock) return undefined;
  toolLock.path = resolve(folder, toolLock.path);
  onFile?.(toolLock.path);
  const locked = readToolLock(toolLock.path);
  if (!locked)
    problems.push(
      warning(["serverAuth", "toolLock"], "there is no such file, so every tool is denied; run: mcp-authz tools lock"),
    );
  return locked ?? new Map();
}

/** The work behind `loadConfig` of policy/load-config.ts, which is the one to call: it supplies `checkCondition`. */
export function readConfig(
  source: ConfigSource,
  env: Env,
  checkCondition: ConditionChecker,
  onFile?: ExpansionContext["onFile"],
): LoadedConfig {
  const context = { env, folder: folderOf(source, env), onFile };
  if (source.kind === "file") onFile?.(source.name);
  const document = parseDocument(source.name, readSource(source), context, isStrict);
  const servers = readServers(document, context);
  const locate = ({ severity, path, message }: Problem): LocatedProblem => {
    const inFile = path[0] === "mcpServers" ? [...servers.section, ...path.slice(1)] : path;
    return { severity, path: formatPath(inFile), line: document.lineOf(inFile), message };
  };
  const misplaced = misplacedKeys(document.value, servers.section);
  const { config: checked, problems } = checkSchema(servers.value, checkCondition);
  const config = checked && { ...checked, ...finishServers(checked.mcpServers, servers.entries) };
  const oauthAs = config?.serverAuth.oauthAs;
  const keyFiles = oauthAs ? signingKeyFiles(oauthAs, context.folder) : [];
  for (const file of keyFiles) onFile?.(file);
  const files = [...(source.kind === "file" ? [source.name] : []), ...keyFiles];
  const lockedTools = config && readFiles(config, context, problems);
  const located = [
    ...document.problems,
    ...variableProblems(servers.templates),
    ...servers.problems,
    ...misplaced,
    ...problems,
    ...(config ? readOutbound(config.outbound, context) : []),
    ...(config ? [...crossCheck(config), ...idleAcl(config, document.value)] : []),
  ].map(locate);
  if (!config || located.some(({ severity }) => severity === "error")) throw new ConfigError(source.name, located);
  const mcpServers = Object.fromEntries(Object.entries(config.mcpServers).filter(([, server]) => !server.cli));
  return { config: { ...config, mcpServers, lockedTools }, warnings: located, files, locate };
}
