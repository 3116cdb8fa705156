import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Sends one gRPC frame, kept in `file`, over and over for a fixed time. */
export async function h2load(address, path, file, { seconds, prefix }) {
  const headers = ["-H", "content-type: application/grpc", "-H", "te: trailers"];
  const load = ["-c2", "-m32", "-D", String(seconds), "-d", file];
  const [command, ...args] = [...prefix, "h2load", ...load, ...headers, `http://${address}${path}`];
  const { stdout } = await promisify(execFile)(command, args);
  const [, done, failed] = /(\d+) succeeded, (\d+) failed/.exec(stdout).map(Number);
  if (failed > 0) throw new Error(`${failed} requests failed:\n${stdout}`);
  return { done, rate: done / seconds };
}
