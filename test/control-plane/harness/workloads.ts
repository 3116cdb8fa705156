// Stands in for the controller manager: Deployments and Jobs get Pods, and what has lost its owner goes.
import { hash } from "node:crypto";
import { type Api, ApiError, KINDS, now, ownedBy } from "./api.js";

export const isLeaving = (object): boolean => Boolean(object.metadata.deletionTimestamp);
export const isReady = (pod): boolean =>
  !isLeaving(pod) && Boolean(pod.status.conditions?.some(({ type, status }) => type === "Ready" && status === "True"));

const condition = (type: string, holds: boolean, reason: string, message = "") => ({
  type,
  status: holds ? "True" : "False",
  reason,
  message,
});

const RETRY_MS = 2000;
const refusals = new Map<string, { at: number; message: string }>();

/** Resolves to the API server's words if it refuses the pod, as Pod Security or a webhook may. */
async function createPod(api: Api, owner, labels = {}): Promise<string | undefined> {
  const { name, namespace, uid } = owner.metadata;
  const last = refusals.get(uid);
  if (last && Date.now() - last.at < RETRY_MS) return last.message;
  const { metadata } = owner.spec.template;
  // The admission plugin that sets this is off.
  const spec = { serviceAccountName: "default", ...owner.spec.template.spec };
  const identity = { generateName: `${name}-`, namespace, ownerReferences: ownedBy(owner) };
  try {
    await api.create("Pod", {
      metadata: { ...metadata, ...identity, labels: { ...metadata.labels, ...labels } },
      spec,
    });
  } catch (fault) {
    if (!(fault instanceof ApiError)) throw fault;
    refusals.set(uid, { at: Date.now(), message: fault.message });
    return fault.message;
  }
}

const countOf = (value: number | string, replicas: number, round: (share: number) => number) =>
  typeof value === "number" ? value : round((Number.parseInt(value, 10) * replicas) / 100);

/** How many pods there may be, and how many must stay ready, while the template changes. */
function boundsOf({ replicas, strategy: { rollingUpdate } }, oldPods: number) {
  if (!rollingUpdate) return { most: oldPods > 0 ? 0 : replicas, leastReady: 0 };
  return {
    most: replicas + countOf(rollingUpdate.maxSurge, replicas, Math.ceil),
    leastReady: replicas - countOf(rollingUpdate.maxUnavailable, replicas, Math.floor),
  };
}

/** Takes one step of a rollout. There are no ReplicaSets: a Deployment owns its pods. */
export async function syncDeployment(api: Api, deployment): Promise<void> {
  const { replicas, template } = deployment.spec;
  const revision = hash("sha256", JSON.stringify(template)).slice(0, 10);
  const isUpdated = (pod) => pod.metadata.labels["pod-template-hash"] === revision;
  const all = api.childrenOf(deployment, "Pod");
  const pods = all.filter((pod) => !isLeaving(pod)).sort((a, b) => Number(isReady(a)) - Number(isReady(b)));
  const updated = pods.filter(isUpdated);
  const ready = pods.filter(isReady).length;
  const { most, leastReady } = boundsOf(deployment.spec, all.filter((pod) => !isUpdated(pod)).length);
  const old = pods.find((pod) => !isUpdated(pod));

  let refusal: string | undefined;
  if (updated.length > replicas) await api.remove(updated[0]);
  else if (old && (!isReady(old) || ready > leastReady)) await api.remove(old);
  else if (updated.length < replicas && pods.length < most)
    refusal = await createPod(api, deployment, { "pod-template-hash": revision });

  const isComplete = !old && ready === replicas;
  await api.setStatus(deployment, {
    observedGeneration: deployment.metadata.generation,
    replicas: pods.length,
    updatedReplicas: updated.length,
    readyReplicas: ready,
    availableReplicas: ready,
    conditions: [
      condition(
        "Available",
        ready >= leastReady,
        `MinimumReplicas${ready >= leastReady ? "Available" : "Unavailable"}`,
      ),
      condition("Progressing", true, isComplete ? "NewReplicaSetAvailable" : "ReplicaSetUpdated"),
      ...(refusal ? [condition("ReplicaFailure", true, "FailedCreate", refusal)] : []),
    ],
  });
}

/** Runs one pod at a time, until one succeeds or the Job's limits are reached. */
export async function syncJob(api: Api, job): Promise<void> {
  if (job.status.conditions) return;
  const pods = api.childrenOf(job, "Pod");
  const inPhase = (phase: string) => pods.filter(({ status }) => status.phase === phase).length;
  const [succeeded, failed] = [inPhase("Succeeded"), inPhase("Failed")];
  const startTime = job.status.startTime ?? now();
  const end = (types: string[], reason: string, fields = {}) => {
    const conditions = types.map((type) => condition(type, true, reason));
    return api.setStatus(job, { startTime, succeeded, failed, conditions, ...fields });
  };

  if (succeeded > 0) return end(["SuccessCriteriaMet", "Complete"], "CompletionsReached", { completionTime: now() });
  if (failed > job.spec.backoffLimit) return end(["FailureTarget", "Failed"], "BackoffLimitExceeded");
  if (Date.now() - Date.parse(startTime) > job.spec.activeDeadlineSeconds * 1000)
    return end(["FailureTarget", "Failed"], "DeadlineExceeded");
  if (pods.length === failed) await createPod(api, job);
  await api.setStatus(job, { startTime, failed, active: 1 });
}

export function orphans(api: Api) {
  const hasLostOwner = ({ metadata }) => metadata.ownerReferences?.every(({ uid }) => api.wasDeleted(uid));
  return KINDS.flatMap((kind) => api.list(kind)).filter((object) => !isLeaving(object) && hasLostOwner(object));
}
