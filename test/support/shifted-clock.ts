/** The environment in which a Node process has its clock this many milliseconds ahead. */
export function shiftedClock(ms) {
  const code = `const Real = Date;
    globalThis.Date = class extends Real {
      constructor(...given) { super(...(given.length > 0 ? given : [Real.now() + ${ms}])); }
      static now() { return Real.now() + ${ms}; }
    };`;
  return { NODE_OPTIONS: `--import=data:text/javascript;base64,${btoa(code)}` };
}
