import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

/** A CommonJS package that is loaded when it is first used, for code that cannot wait for `import()`. */
export function lazyRequire<Package>(name: string): () => Package {
  let loaded: Package | undefined;
  return () => {
    loaded ??= require(name) as Package;
    return loaded;
  };
}
