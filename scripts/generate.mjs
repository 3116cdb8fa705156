import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { generatedFiles } from "./lib/generated.mjs";
import { ROOT } from "./lib/setup.mjs";

for (const [file, text] of Object.entries(generatedFiles())) writeFileSync(join(ROOT, file), text);
