import type { Config } from "../config/schema/root.js";
import { Assertions } from "../identity/assertion.js";
import { loginProvider, type ProviderServices, providerChain } from "../identity/chain.js";
import type { KeyRing } from "../identity/issuer-keys.js";
import { OwnTokens } from "../identity/own-tokens.js";
import type { Provider } from "../identity/provider.js";
import { UserReader } from "../identity/user-reader.js";
import { Policy } from "../policy/policy.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import type { Counters } from "../store/counters.js";
import type { Store } from "../store/store.js";
import type { Bindings } from "./bindings.js";
import { compileOrigins } from "./cors.js";
import { HeaderScrubber, HeaderStamper } from "./identity-headers.js";
import { RouteTable } from "./routes.js";

/** What a decision needs that outlives a reload. */
export interface Services extends ProviderServices {
  readonly catalog: ToolCatalog;
  readonly bindings: Bindings;
  readonly counters: Counters;
  /** Open whenever the configuration has `oauthAs`. */
  readonly store?: Store | undefined;
  /** Signs assertions where the configuration has no secret for that. */
  readonly processKey: Buffer;
}

/** A configuration, compiled. A reload makes a new one, which drops every cached identity with the old. */
export interface Snapshot {
  readonly config: Config;
  readonly routes: RouteTable;
  readonly allowsOrigin: (origin: string) => boolean;
  readonly providers: Provider;
  readonly users: UserReader;
  readonly keyRing: KeyRing;
  /** These two are there when the configuration has `oauthAs`. */
  readonly ownTokens: OwnTokens | undefined;
  readonly login: Provider | undefined;
  readonly counters: Counters;
  readonly policy: Policy;
  readonly bindings: Bindings;
  readonly scrubber: HeaderScrubber;
  readonly stamper: HeaderStamper;
  readonly assertions: Assertions;
}

export function compileSnapshot(config: Config, services: Services): Snapshot {
  const { serverAuth } = config;
  const users = new UserReader(serverAuth, services.observer);
  const ownTokens = serverAuth.oauthAs && new OwnTokens(serverAuth.oauthAs, services.store as Store);
  const assertions = new Assertions(serverAuth.assertionSecret ?? services.processKey);
  return {
    config,
    routes: new RouteTable(config),
    allowsOrigin: compileOrigins(serverAuth),
    providers: providerChain(config, { ...services, users, ownTokens }),
    users,
    keyRing: services.keyRing,
    ownTokens,
    login: serverAuth.oauthAs && loginProvider(serverAuth.oauthAs, users),
    counters: services.counters,
    policy: new Policy(config, services.catalog),
    bindings: services.bindings,
    scrubber: new HeaderScrubber(serverAuth),
    stamper: new HeaderStamper(assertions),
    assertions,
  };
}
