// An HTTP MCP server with no authorization of its own, for the README and the tutorial to guard.
import { startNotes } from "../scripts/lib/demo-notes.mjs";

const { url } = await startNotes(3001);
console.log(`The notes server is at ${url}`);
