import type { Client } from "pg";

/**
 * Ends a connection whose server does not prove, by SCRAM bound to this TLS session, that it knows the password.
 * node-postgres only prefers that. These listeners run before its own, so no password is sent in another way.
 */
export function requireChannelBinding({ connection }: Client): void {
  let isProven = false;
  const refuse = (): void => {
    const fault = new Error("channel_binding=require, but the server does not authenticate with SCRAM-SHA-256-PLUS");
    connection.emit("error", fault);
    connection.stream.destroy();
  };
  connection
    .on("authenticationCleartextPassword", refuse)
    .on("authenticationMD5Password", refuse)
    .on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
      if (!mechanisms.includes("SCRAM-SHA-256-PLUS")) refuse();
    })
    // node-postgres checks this message's signature, and fails the connection if it is wrong.
    .on("authenticationSASLFinal", () => {
      isProven = true;
    })
    .once("readyForQuery", () => {
      if (!isProven) refuse();
    });
}
