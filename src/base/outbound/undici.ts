import type * as Undici from "undici";
import { lazyRequire } from "../lazy-require.js";

const load = lazyRequire<typeof Undici>("undici");
let guardsGlobalDispatcher = true;

/** For a process in which no other program calls `fetch`. It is spared Node's own copy of undici. */
export function releaseGlobalDispatcher(): void {
  guardsGlobalDispatcher = false;
}

/** The `undici` package, loaded by the first request: most commands make none. */
export function undici(): typeof Undici {
  // The package installs a global dispatcher where there is none. Using this class makes Node install its own first.
  if (guardsGlobalDispatcher) new Headers();
  guardsGlobalDispatcher = false;
  return load();
}
