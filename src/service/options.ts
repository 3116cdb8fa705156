import type { Bind, TcpBind } from "../base/bind.js";

export const PARTS = ["check", "oauth", "mcp"] as const;
export type Part = (typeof PARTS)[number];

export interface ServeOptions {
  readonly grpcBind: Bind;
  readonly bind: TcpBind;
  readonly adminBind: TcpBind;
  readonly only: readonly Part[];
  readonly standalone?: boolean;
  readonly insecure?: boolean;
  readonly grpcTlsCert?: Buffer;
  readonly grpcTlsKey?: Buffer;
  readonly grpcTlsClientCa?: Buffer;
  readonly drainSeconds: number;
  readonly logLevel: string;
}

export const runsGrpc = ({ only, standalone }: ServeOptions): boolean => only.includes("check") && !standalone;
export const runsHttp = ({ only, standalone }: ServeOptions): boolean =>
  standalone || only.some((part) => part !== "check");
