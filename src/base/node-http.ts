import { lazyRequire } from "./lazy-require.js";

/** `import` reads every export of `node:http`, and so loads Node's WebSocket client: 12 MB that nothing here uses. */
export const http = lazyRequire<typeof import("node:http")>("node:http")();
