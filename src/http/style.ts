/** The style of every page. It is sent inline, so that no page needs a second request through a login proxy. */
export const STYLE = `
:root { color-scheme: light dark; --page: #f4f5f7; --card: #fff; --text: #1a1f29; --quiet: #586174; --line: #dcdfe6;
  --accent: #2d53d8; --on-accent: #fff; --good: #14713d; --bad: #b4232c; --note: #fdf5dd; --chip: #eceff5; }
@media (prefers-color-scheme: dark) { :root { --page: #11141a; --card: #1b2029; --text: #e8ebf1; --quiet: #9ba5b8;
  --line: #313948; --accent: #8ba6ff; --on-accent: #11141a; --good: #62d394; --bad: #ff8a8f; --note: #37301a;
  --chip: #283040; } }
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { font-size: 1.4rem; line-height: 1.3; margin: 0 0 .5rem; }
p { margin: .5rem 0; }
a { color: var(--accent); }
code { font: .88em ui-monospace, monospace; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 12px; padding: 1.5rem; }
.dialog { width: min(30rem, 100% - 2rem); margin: 10vh auto 2rem; }
.brand { color: var(--quiet); font-weight: 600; margin: 0 0 .75rem; }
.quiet { color: var(--quiet); }
.note { background: var(--note); border-radius: 8px; padding: .7rem .9rem; }
.chip { display: inline-block; background: var(--chip); border-radius: 6px; padding: 0 .45rem; margin: .1rem .25rem .1rem 0; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .55rem 1.25rem; margin: 1.1rem 0; padding: 1.1rem 0;
  border-block: 1px solid var(--line); }
dt { color: var(--quiet); }
dd { margin: 0; }
button { font: inherit; font-weight: 600; padding: .5rem 1.1rem; border: 1px solid var(--line); border-radius: 8px;
  background: var(--card); color: var(--text); cursor: pointer; white-space: nowrap; }
button.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); }
button:hover { filter: brightness(.95); }
.choices { display: grid; gap: .6rem; margin-top: 1rem; }
.offer { display: flex; flex-wrap: wrap; gap: .5rem; align-items: center; justify-content: space-between; padding: .8rem 0;
  border-bottom: 1px solid var(--line); }
.offer p { flex-basis: 100%; margin: 0; }
.offer:has(.token) { align-items: end; }
.token { display: grid; flex: 1; gap: .2rem; }
.token input { font: inherit; color: inherit; background: var(--page); width: 100%; padding: .5rem .6rem; border: 1px solid var(--line); border-radius: 8px; }
.actions { display: flex; flex-wrap: wrap; gap: .6rem; justify-content: flex-end; margin-top: 1.25rem; }
`;
