import { createRequire } from "node:module";
import type * as Undici from "undici";

let loaded: typeof Undici | undefined;

/** The `undici` package, loaded by the first request: most commands make none. */
export function undici(): typeof Undici {
  if (!loaded) {
    // The package installs a global dispatcher where there is none. Using this class makes Node install its own first.
    new Headers();
    loaded = createRequire(import.meta.url)("undici") as typeof Undici;
  }
  return loaded;
}
