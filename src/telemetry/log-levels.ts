/** pino's levels, known without loading it. */
export const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"];
