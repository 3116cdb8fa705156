// The token and ACL path, straight at Check over gRPC.
import { check } from "k6";
import execution from "k6/execution";
import { Client, StatusOK } from "k6/net/grpc";
import { checks, steadily, workload } from "./workload.ts";

export const options = steadily(1000, "grpc_req_duration", 25);

const client = new Client();
client.load(["../../proto"], "envoy/service/auth/v3/external_auth.proto");

export default function (): void {
  if (execution.vu.iterationInScenario === 0) client.connect(workload.grpc, { plaintext: true });
  const call = checks[execution.scenario.iterationInTest % checks.length];
  const { status, message } = client.invoke("envoy.service.auth.v3.Authorization/Check", call?.request ?? {});
  const decision = (message as { status?: { code?: number } } | null)?.status;
  check(decision, {
    "is decided rightly": () => status === StatusOK && !!decision && (decision.code ?? 0) === call?.code,
  });
}
