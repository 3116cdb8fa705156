import type { Command, Option } from "commander";

/** Where the first of two values would be dropped with no word: a file that is not read, a user who is not revoked. */
function takesOneValue(command: Command, option: Option): boolean {
  return option.flags.endsWith("<file>") || (command.name() === "revoke" && option.required);
}

/** Makes it an error to repeat such an option, in this command and all below it. */
export function refuseRepeatedOptions(command: Command): void {
  for (const option of command.options.filter((each) => takesOneValue(command, each))) {
    let first: string | undefined;
    command.on(`option:${option.name()}`, (value: string) => {
      if (first !== undefined) {
        const both = `${JSON.stringify(first)} and ${JSON.stringify(value)}`;
        command.error(`error: option '${option.flags}' takes one value, but was given ${both}`);
      }
      first = value;
    });
  }
  for (const inner of command.commands) refuseRepeatedOptions(inner);
}
