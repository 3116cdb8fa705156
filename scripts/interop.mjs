// `npm run test:interop`: installs other people's software, then runs the tests against it. Arguments go to vitest.
import {
  buildGoPrograms,
  findAppsExample,
  findHelm,
  findOauth2Proxy,
  findPythonPackage,
  PYTHON_PACKAGES,
} from "./lib/interop.mjs";
import { findJava, findKeycloak } from "./lib/keycloak.mjs";
import { runTests } from "./lib/run-tests.mjs";
import {
  envoyFromWheel,
  findConformance,
  findDebian,
  findEnvoy,
  findNode24,
  findPgBouncer,
  findPostgres,
  findPrometheus,
  installAndBuild,
} from "./lib/setup.mjs";

installAndBuild();
const envoy = findEnvoy();
const needs = [
  { found: envoy, name: "Envoy (set ENVOY_BIN)", tests: "test/interop/**" },
  {
    found: envoyFromWheel("1.36.4") && envoyFromWheel("1.40.0"),
    name: "Envoy 1.36.4 and 1.40.0 from PyPI",
    tests: "test/interop/lists.test.ts",
  },
  {
    found: buildGoPrograms(),
    name: "Go and the programs in test/interop/go",
    tests: "test/interop/{go-*,lists.*,matrix/*,conformance/*}",
  },
  ...Object.entries(PYTHON_PACKAGES).map(([name, requirement]) => ({
    found: findPythonPackage(name),
    name: `PyPI's ${requirement}`,
    tests: "test/interop/{python-*,lists.*,matrix/*,keycloak/accounts*}",
  })),
  { found: findAppsExample(), name: "the MCP Apps example", tests: "test/interop/matrix/*" },
  {
    found: findNode24() && findConformance(),
    name: "Node 24 and the conformance suite",
    tests: "test/interop/conformance/*",
  },
  { found: findJava(), name: "Java 21 or later (set JAVA_HOME)", tests: "test/interop/keycloak/*" },
  { found: findKeycloak(), name: "Maven and Keycloak", tests: "test/interop/keycloak/*" },
  { found: findOauth2Proxy(), name: "Go and oauth2-proxy", tests: "test/interop/keycloak/oauth2-proxy.test.ts" },
  { found: findDebian("chromium", "chromium"), name: "Debian's chromium", tests: "**/*.browser.test.ts" },
  { found: findPostgres("initdb"), name: "Debian's postgresql", tests: "test/interop/keycloak/accounts-replicas.*" },
  {
    found: findPostgres("initdb") && findPgBouncer(),
    name: "Debian's postgresql and pgbouncer",
    tests: "test/interop/store/postgres-*",
  },
  { found: findPostgres("initdb"), name: "Debian's postgresql", tests: "test/interop/store/backup.*" },
  { found: findDebian("git", "git"), name: "Debian's git", tests: "test/interop/install.test.ts" },
  {
    found: findPrometheus("promtool") && findPostgres("initdb") && findDebian("redis-server", "redis-server"),
    name: "Debian's prometheus, postgresql and redis-server",
    tests: "test/interop/monitoring.test.ts",
  },
  {
    found: findDebian("redis-server", "redis-server") && findPostgres("initdb"),
    name: "Debian's redis-server and postgresql",
    tests: "test/interop/store/{redis-*,key-rotation.*}",
  },
  { found: findHelm(), name: "helm (set HELM_BIN)", tests: "test/interop/helm/*" },
];
runTests(needs, { config: "vitest.interop.config.ts", env: { ENVOY_BIN: envoy ?? "" } });
