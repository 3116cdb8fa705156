import { destination, type Logger, levels, pino, stdTimeFunctions } from "pino";

export type { Logger };

export const LOG_LEVELS = [...Object.keys(levels.values), "silent"];

/** JSON lines on standard error, written synchronously so that none is lost at exit. */
export function createLogger(level: string): Logger {
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    destination({ fd: 2, sync: true }),
  );
}
