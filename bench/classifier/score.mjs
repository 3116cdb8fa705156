import { classify } from "../../dist/policy/classifier/classify.js";

/** The publisher's word on a tool, or nothing if it gave none. */
function labelOf({ annotations }) {
  if (annotations?.destructiveHint === true || annotations?.readOnlyHint === false) return "write";
  return annotations?.readOnlyHint === true ? "read" : undefined;
}

/** Classes each labelled tool three times: without its annotations, by its name alone, and as it is announced. */
export function judge(tools) {
  return tools.filter(labelOf).map((tool) => {
    const { name, description, inputSchema } = tool;
    return {
      name,
      label: labelOf(tool),
      full: classify({ name, description, inputSchema }),
      nameOnly: classify({ name }),
      annotated: classify(tool),
    };
  });
}

export function count(verdicts) {
  const reads = verdicts.filter(({ label }) => label === "read");
  const writes = verdicts.filter(({ label }) => label === "write");
  const calledRead = (among, mode) => among.filter((verdict) => verdict[mode].class === "read").length;
  const result = (mode) => ({ found: calledRead(reads, mode), mistakes: calledRead(writes, mode) });
  return {
    reads: reads.length,
    writes: writes.length,
    full: result("full"),
    nameOnly: result("nameOnly"),
    annotated: result("annotated"),
  };
}
