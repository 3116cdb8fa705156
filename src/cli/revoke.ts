import { setTimeout as delay } from "node:timers/promises";
import type { Command } from "commander";
import { UsageError } from "../base/usage-error.js";
import type { Config } from "../config/schema/root.js";
import { tokenHolders } from "../identity/providers/bearer.js";
import { revokeAllAccess, revokeClientAccess, revokeUserAccess } from "../oauth/revoke-access.js";
import { configOf } from "./load-config.js";
import { type Format, printable, printJson } from "./output.js";
import { storeName, withStore } from "./with-store.js";

interface Options {
  readonly subject?: string;
  readonly client?: string;
  readonly all?: boolean;
  readonly format: Format;
}

/** Running servers hear within this time. Tokens carry whole seconds, so one issued after it is a later one. */
const SETTLE_MS = 1000;

async function revokeAll(config: Config, format: Format): Promise<void> {
  const { grants, tokens } = await withStore(config, (store, oauthAs) => revokeAllAccess({ config: oauthAs, store }));
  await delay(SETTLE_MS);
  if (format === "json") printJson({ all: true, grants, tokens });
  else console.log(`Revoked everyone. Logins ended: ${grants}. Personal tokens ended: ${tokens}.`);
  if (tokenHolders(config.serverAuth.bearer).length > 0)
    console.error("warning: static tokens end only when you remove them from serverAuth.bearer.tokens");
}

export async function run({ subject, client, all, format }: Options, command: Command): Promise<void> {
  const config = configOf(command);
  if (all) return revokeAll(config, format);
  const name = subject ?? client;
  if (!name) throw new UsageError("name whose access ends, with --subject, --client or --all");
  const hasStaticToken = tokenHolders(config.serverAuth.bearer).some(([, holder]) => holder.subject === subject);
  if (hasStaticToken && !config.serverAuth.oauthAs) {
    throw new UsageError(
      printable(`${name} has a static token, which ends only when you remove it from serverAuth.bearer.tokens`),
    );
  }
  const end = subject === undefined ? revokeClientAccess : revokeUserAccess;
  const { grants, tokens } = await withStore(config, (store, oauthAs) => end({ config: oauthAs, store }, name));
  await delay(SETTLE_MS);
  if (format === "json") printJson({ subject, client, grants, tokens });
  else console.log(printable(`Revoked ${name}. Logins ended: ${grants}. Personal tokens ended: ${tokens}.`));
  if (grants + tokens === 0)
    console.error(
      printable(
        `warning: ${name} had no login and no personal token; check the spelling and the store, ${storeName(config)}`,
      ),
    );
  if (hasStaticToken)
    console.error(printable(`warning: ${name} still has a static token; remove it from serverAuth.bearer.tokens`));
}
