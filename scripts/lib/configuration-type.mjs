// The TypeScript type of the configuration, from its JSON Schema. It imports nothing, so the package ships no other types.

const HEAD = `// Made from the schema by \`npm run generate\`.

/** Editors offer the values. Any text is taken, since a value in a variable has lost its literal type. */
type OneOf<Value> = Value | (string & {});
/** It may hold other tools' keys too. */
type Open<Keys> = Keys | (Keys & { readonly [other: string]: unknown });
`;

const PRIMITIVES = { string: "string", number: "number", integer: "number", boolean: "boolean", null: "null" };

const nameOf = (definition) => definition.replace(/(?:^|\W+)(\w)/g, (_match, first) => first.toUpperCase());

function objectType({ properties, required = [], additionalProperties }, indent) {
  if (!properties) return `{ readonly [name: string]: ${typeOf(additionalProperties ?? {}, indent)} }`;
  const inner = `${indent}  `;
  const members = Object.entries(properties).map(([key, schema]) => {
    const comment = schema.description ? `${inner}/** ${schema.description.replaceAll("*/", "*\\/")} */\n` : "";
    const name = /^[\w$]+$/.test(key) ? key : JSON.stringify(key);
    const type = typeOf(schema, inner);
    return `${comment}${inner}readonly ${name}${required.includes(key) ? `: ${type}` : `?: ${type} | undefined`};\n`;
  });
  const keys = `{\n${members.join("")}${indent}}`;
  return additionalProperties === false ? keys : `Open<${keys}>`;
}

function typeOf(schema, indent) {
  const values = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
  const members = schema.anyOf ?? schema.oneOf;
  if (schema.$ref) return nameOf(schema.$ref.split("/").at(-1));
  if (values?.every((value) => typeof value === "string"))
    return `OneOf<${values.map((value) => JSON.stringify(value)).join(" | ")}>`;
  if (members) return members.map((member) => typeOf(member, indent)).join(" | ");
  if (schema.type === "array") return `ReadonlyArray<${typeOf(schema.items ?? {}, indent)}>`;
  if (schema.type === "object") return objectType(schema, indent);
  return [schema.type]
    .flat()
    .map((type) => PRIMITIVES[type] ?? "unknown")
    .join(" | ");
}

export function configurationType(schema) {
  const definitions = Object.entries(schema.$defs ?? {}).map(
    ([name, definition]) => `type ${nameOf(name)} = ${typeOf(definition, "")};\n`,
  );
  const main = `/** The content of servers.json. */\nexport type Configuration = ${typeOf(schema, "")};\n`;
  return [HEAD, ...definitions, main].join("\n");
}
