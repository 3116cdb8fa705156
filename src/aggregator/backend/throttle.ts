/** Runs `work` at once, and then at most once in each interval. The last request is never dropped. */
export function throttled(intervalMs: number, work: () => void): () => void {
  let state: "idle" | "resting" | "due" = "idle";
  const run = (): void => {
    state = "resting";
    setTimeout(() => {
      if (state === "due") run();
      else state = "idle";
    }, intervalMs).unref();
    work();
  };
  return () => {
    if (state === "idle") run();
    else state = "due";
  };
}
