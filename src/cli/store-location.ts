import { UsageError } from "../base/usage-error.js";
import type { Config } from "../config/schema/root.js";
import type { DurableLocation } from "../store/backup/database.js";
import { storeLocation } from "../store/location.js";

export function durableLocation(config: Config): DurableLocation {
  const location = storeLocation(config, process.env);
  if ("postgres" in location) return location;
  if (location.file === undefined)
    throw new UsageError("the store is in the server's memory, out of this command's reach");
  return { file: location.file };
}
