// `npm run bench:fuzz [-- body|configuration --inputs N --seed S]`: fails on a crash, a slow input or a wrong allow.
import { parseArgs } from "node:util";
import { installAndBuild } from "../../scripts/lib/setup.mjs";
import { mutator, randomFrom } from "./mutate.mjs";

installAndBuild();
const subjects = await import("./subjects.mjs");

const HANG_MS = 1000;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { inputs: { type: "string", default: "1000000" }, seed: { type: "string", default: "1" } },
});

for (const name of positionals.length > 0 ? positionals : Object.keys(subjects)) {
  const { documents, judge } = subjects[name];
  const next = mutator(documents, randomFrom(Number(values.seed)));
  const outcomes = {};
  let slowest = 0;
  for (let n = 0; n < Number(values.inputs); n++) {
    const [input, startedAt] = [next(), performance.now()];
    const outcome = await judge(input).catch((fault) => {
      const kind = `FAULT ${fault.message}`;
      if (!outcomes[kind]) console.error(`Input ${n}: ${JSON.stringify(input.toString("latin1"))}\n`, fault);
      process.exitCode = 1;
      return kind;
    });
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    slowest = Math.max(slowest, performance.now() - startedAt);
  }
  if (slowest > HANG_MS) process.exitCode = 1;
  console.log(
    `${name}: ${values.inputs} inputs from seed ${values.seed}, the slowest ${slowest.toFixed(0)} ms`,
    outcomes,
  );
}
