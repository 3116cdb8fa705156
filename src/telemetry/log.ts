import { destination, type Logger, pino, stdTimeFunctions } from "pino";

export type { Logger };

/** JSON lines on standard error, written synchronously so that none is lost at exit. */
export function createLogger(level: string): Logger {
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    destination({ fd: 2, sync: true }),
  );
}

/** Warns of each matter, which is a message and an issuer, at most once a minute. */
export function oncePerMinute(
  log: Logger,
): (message: string, fields: { issuer?: string; [name: string]: unknown }) => void {
  const warnedAt = new Map<string, number>();
  return (message, fields) => {
    if (Date.now() - (warnedAt.get(fields.issuer + message) ?? 0) < 60_000) return;
    warnedAt.set(fields.issuer + message, Date.now());
    log.warn(fields, message);
  };
}
