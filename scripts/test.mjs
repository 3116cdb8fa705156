// `npm test`: installs what the tests need, then runs them. Arguments go to vitest.
import { runTests } from "./lib/run-tests.mjs";
import {
  findComposeSchema,
  findConformance,
  findDebian,
  findEnvoy,
  findGatewaySchemas,
  findInspector,
  findIstioSchemas,
  findMcpRemote,
  findNode24,
  findPostgres,
  findPythonSdk,
  installAndBuild,
} from "./lib/setup.mjs";

installAndBuild();
const envoy = findEnvoy();
const needs = [
  { found: envoy, name: "Envoy (set ENVOY_BIN)", tests: "test/{e2e,cluster,deploy}/**" },
  {
    found: findDebian("openssl", "openssl"),
    name: "Debian's openssl",
    tests: "test/{e2e/tls,oauth/documents}.test.ts",
  },
  { found: findDebian("curl", "curl"), name: "Debian's curl", tests: "test/e2e/demo.test.ts" },
  { found: findDebian("pgrep", "procps"), name: "Debian's procps", tests: "test/{aggregator,cli,e2e}/**" },
  { found: findDebian("chromium", "chromium"), name: "Debian's chromium", tests: "**/*.browser.test.ts" },
  { found: findNode24() && findConformance(), name: "Node 24 and the conformance suite", tests: "**/*conformance*" },
  { found: findPostgres("initdb"), name: "Debian's postgresql", tests: "test/{store,cluster,deploy}/**" },
  {
    found: findDebian("redis-server", "redis-server"),
    name: "Debian's redis-server",
    tests: "test/{store,cluster,deploy}/**",
  },
  {
    found: findGatewaySchemas() && findIstioSchemas() && findComposeSchema(),
    name: "the manifests' schemas",
    tests: "test/deploy/schemas.test.ts",
  },
  {
    found: findInspector() && findMcpRemote() && findPythonSdk(),
    name: "the Inspector, mcp-remote and the Python SDK",
    tests: "test/e2e/clients.test.ts",
  },
];
runTests(needs, { config: "vitest.config.ts", env: { ENVOY_BIN: envoy ?? "" } });
