import type { Assets } from "../../http/page.js";
import { STYLE } from "../../http/style.js";

const style = `${STYLE}
.shell { display: grid; grid-template-columns: 15rem minmax(0, 1fr); min-height: 100vh; }
header { background: var(--card); border-right: 1px solid var(--line); padding: 1.5rem 1rem; display: flex; flex-direction: column; gap: 1rem; }
header .brand { color: var(--text); font-size: 1.1rem; margin: 0 .7rem; }
nav { display: grid; gap: .15rem; }
nav a { color: var(--text); text-decoration: none; padding: .4rem .7rem; border-radius: 8px; white-space: nowrap; }
nav a:hover { background: var(--chip); }
nav a[aria-current] { background: var(--chip); color: var(--accent); font-weight: 600; }
nav p, .me { color: var(--quiet); font-size: .85rem; margin: .8rem .7rem .1rem; }
.me { border-top: 1px solid var(--line); padding-top: 1rem; }
.skip { position: absolute; left: -999px; background: var(--card); padding: .5rem; }
.skip:focus { left: .5rem; top: .5rem; }
.shell main { padding: 2rem; max-width: 70rem; width: 100%; }
h2 { font-size: 1.05rem; margin: 1.75rem 0 0; }
h3 { font-size: .95rem; margin: 0; }
main .card, main .note { margin: .8rem 0; }
main .card { padding: 1.1rem 1.25rem; }
main .card.flush { padding: 0; overflow-x: auto; }
.card h2, .card dl { margin: 0; padding: 0; border: 0; }
.card.fresh { border-color: var(--good); }
.fresh .bar { margin-top: 1rem; }
.bar { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .3rem; }
pre { background: var(--page); border-radius: 8px; padding: .8rem; margin: .4rem 0 0; white-space: pre-wrap; word-break: break-all; font-size: .82rem; }
pre.arguments { background: var(--card); border: 1px solid var(--line); word-break: normal; white-space: break-spaces; }
.arguments span { display: block; padding-left: 4ch; text-indent: -4ch; unicode-bidi: bidi-override; direction: ltr; }
.arguments span:nth-child(even) { background: var(--page); }
table { width: 100%; border-collapse: collapse; overflow-wrap: break-word; }
td strong, td[data-label=Target], td[data-label=Does], .tools code { overflow-wrap: anywhere; }
th, td { text-align: left; padding: .55rem 1rem; border-top: 1px solid var(--line); }
thead th { border: 0; color: var(--quiet); font-size: .85rem; white-space: nowrap; }
td[data-label=""] { text-align: right; }
time, .chip:not(code) { white-space: nowrap; }
.tools td:first-child { width: 32%; } .tools td:nth-child(2) { width: 15%; }
.chip { font-size: .85rem; }
.chip.good { color: var(--good); } .chip.bad { color: var(--bad); } .chip.mixed { background: var(--note); }
button.small { padding: .2rem .7rem; font-size: .85rem; }
.fields { display: grid; grid-template-columns: repeat(auto-fit, minmax(14rem, 1fr)); gap: 1rem; }
.fields label span, legend { display: block; color: var(--quiet); font-size: .85rem; margin-bottom: .2rem; padding: 0; }
.fields input:not([type=checkbox]), select { width: 100%; height: 2.4rem; font: inherit; color: inherit; background: var(--page);
  border: 1px solid var(--line); border-radius: 8px; padding: 0 .6rem; }
.fields button, fieldset { grid-column: 1 / -1; justify-self: start; }
fieldset { border: 0; margin: 0; padding: 0; }
.box { display: inline-block; margin-right: 1.2rem; }
.matrix th[scope=row] { font-weight: normal; min-width: 11rem; }
.matrix th[scope=rowgroup] { background: var(--page); }
.matrix td, .matrix thead th + th { text-align: center; padding: .25rem .5rem; }
.matrix a { display: inline-block; min-width: 2.2rem; border-radius: 6px; text-decoration: none; font-weight: 600; color: var(--quiet); }
.matrix a.allow { color: var(--good); background: var(--chip); } .matrix a.conditional, .matrix a.needs_approval { color: var(--text); background: var(--note); }
svg { display: block; width: 100%; height: 7rem; margin: .8rem 0 .3rem; border-bottom: 1px solid var(--line); }
rect.allow { fill: var(--good); } rect.deny { fill: var(--bad); }
@media (max-width: 56rem) {
  .shell { display: block; }
  header { border: 0; border-bottom: 1px solid var(--line); padding: 1rem .5rem; gap: .5rem; }
  nav { display: flex; flex-wrap: wrap; }
  nav p, .rows thead { display: none; }
  .me { border: 0; padding: 0; margin-top: 0; }
  .shell main { padding: 1.25rem 1rem; }
  .rows, .rows tbody { display: block; }
  .rows tr { display: block; padding: .6rem 1rem; }
  .rows tr + tr { border-top: 1px solid var(--line); }
  .rows td, .tools .rows td { display: grid; grid-template-columns: 6rem minmax(0, 1fr); border: 0; padding: .12rem 0; width: auto; text-align: left; }
  .rows td::before { content: attr(data-label); color: var(--quiet); }
}
`;

/** Where the page may not write to the clipboard, the text is left selected. */
const script = `for (const button of document.querySelectorAll("[data-copy]")) button.onclick = async () => {
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  const copied = await navigator.clipboard?.writeText(source.textContent).then(() => true, () => false);
  button.textContent = copied ? "Copied" : "Selected";
};`;

export const ASSETS: Assets = { style, script, policy: "form-action 'self'" };
