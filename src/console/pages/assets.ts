import type { Assets } from "../../http/page.js";
import { STYLE } from "../../http/style.js";

const style = `${STYLE}
.shell { display: grid; grid-template-columns: 15rem minmax(0, 1fr); min-height: 100vh; }
header { background: var(--card); border-right: 1px solid var(--line); padding: 1.5rem 1rem; display: flex; flex-direction: column; gap: 1rem; }
header .brand { color: var(--text); font-size: 1.1rem; margin: 0 .7rem; }
nav, nav div { display: grid; gap: .1rem; }
nav a { color: var(--text); text-decoration: none; padding: .3rem .7rem; border-radius: 8px; white-space: nowrap; }
nav a:hover { background: var(--chip); }
nav a[aria-current] { background: var(--chip); color: var(--accent); font-weight: 600; }
nav p, .me { color: var(--quiet); font-size: .85rem; margin: .8rem .7rem .1rem; }
.me { border-top: 1px solid var(--line); padding-top: 1rem; }
.skip { position: absolute; left: -999px; background: var(--card); padding: .5rem; }
.skip:focus { left: .5rem; top: .5rem; }
.shell main { padding: 2rem; max-width: 80rem; width: 100%; }
h2 { font-size: 1.05rem; margin: 1.75rem 0 0; }
h3 { font-size: .95rem; margin: 0; }
main .card, main .note { margin: .8rem 0; }
main .card { padding: 1.1rem 1.25rem; }
main .card.flush { padding: 0 .25rem; }
.cards { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 0 1rem; }
.cards .card { margin-bottom: .2rem; }
.unseen { position: absolute; clip-path: inset(50%); width: 1px; overflow: hidden; }
.card h2, .card dl { margin: 0; padding: 0; border: 0; }
.card.fresh { border-color: var(--good); }
.fresh .bar { margin-top: 1rem; }
.bar { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .3rem; }
pre { background: var(--page); border-radius: 8px; padding: .8rem; margin: .4rem 0 0; white-space: pre-wrap; font-size: .82rem; }
pre.arguments { background: var(--card); border: 1px solid var(--line); white-space: break-spaces; }
.arguments span { display: block; padding-left: 4ch; text-indent: -4ch; unicode-bidi: bidi-override; direction: ltr; }
.arguments span:nth-child(even) { background: var(--page); }
table { width: 100%; border-collapse: collapse; overflow-wrap: break-word; }
td strong, td code, td bdi, td .quiet, td[data-label=Does], td[data-label=For] { overflow-wrap: anywhere; }
.preview bdi { unicode-bidi: isolate-override; direction: ltr; }
th, td { text-align: left; padding: .55rem .75rem; border-top: 1px solid var(--line); }
thead th { position: sticky; top: 0; z-index: 2; background: var(--card); box-shadow: 0 1px var(--line); border: 0; color: var(--quiet); font-size: .85rem; white-space: nowrap; }
td[data-label=App] { width: 10rem; } td[data-label=User] { width: 13rem; }
td[data-label=""] { text-align: right; }
.action, .short-id, .chip:not(code) { white-space: nowrap; }
.tools td:first-child { width: 32%; } .tools td:nth-child(3) { width: 15%; }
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
.filters { display: flex; flex-wrap: wrap; align-items: end; gap: .6rem; margin: 1rem 0; }
.filters label { flex: 1 1 8.5rem; max-width: 20rem; min-width: 0; }
.filters input:not([type=checkbox]), .filters select { background: var(--card); }
.filters button { height: 2.4rem; padding-block: 0; }
.filters a { margin-left: .8rem; }
.pager { display: flex; flex-wrap: wrap; align-items: center; gap: .3rem .6rem; margin: .4rem 0; }
.pager a { display: inline-block; margin-right: .3rem; padding: .15rem .7rem; border: 1px solid var(--line); border-radius: 8px;
  background: var(--card); text-decoration: none; }
.actions { align-items: center; } .actions a { margin-right: .5rem; }
button.danger { background: var(--bad); border-color: var(--bad); color: var(--on-accent); }
.legend { display: flex; flex-wrap: wrap; gap: .3rem .8rem; list-style: none; margin: .6rem 0; padding: 0; font-size: .85rem; color: var(--quiet); }
.legend b { margin-right: .15rem; }
.matrix { table-layout: fixed; border-collapse: separate; border-spacing: 0; margin: .5rem 0; background: var(--card); border: 1px solid var(--line); }
.matrix thead th { vertical-align: bottom; white-space: normal; overflow-wrap: anywhere; }
.matrix thead th:first-child { width: 36%; }
.matrix th[scope=row] { position: sticky; left: 0; background: inherit; font-weight: normal; padding-block: .3rem; overflow-wrap: anywhere; }
.matrix th a { font-size: .85rem; text-decoration: none; } .matrix th a:hover { text-decoration: underline; }
.matrix tbody tr { background: var(--card); } .matrix tbody tr:hover { background: var(--page); }
.matrix td, .matrix thead th + th { text-align: center; padding: .3rem .1rem; }
.upright thead span { display: inline-block; writing-mode: vertical-rl; rotate: 180deg; max-height: 12rem; text-align: left; line-height: 1.1; }
.matrix td a, .legend b { display: inline-block; width: 2.5rem; max-width: 100%; border: 1px solid transparent; border-radius: 6px; text-align: center;
  text-decoration: none; white-space: nowrap; font-size: .85rem; font-weight: 600; line-height: 1.5rem; color: var(--quiet); scroll-margin-top: 13rem; }
:is(.matrix td, .legend) .allow { color: var(--good); background: var(--chip); }
:is(.matrix td, .legend) .deny { color: var(--bad); border-color: var(--bad); }
:is(.matrix td, .legend) :is(.conditional, .needs_approval, .may_need_approval) { color: var(--text); background: var(--note); }
svg { display: block; width: 100%; height: 4rem; margin: .8rem 0 .3rem; border-bottom: 1px solid var(--line); }
rect.allow { fill: var(--good); } rect.deny { fill: var(--bad); } rect.needs_approval { fill: #c58a00; }
@media (max-width: 68rem) {
  .shell { display: block; }
  header { border: 0; border-bottom: 1px solid var(--line); padding: 1rem .5rem; gap: .5rem; }
  nav div { display: flex; flex-wrap: wrap; gap: 0; font-size: .9rem; }
  nav div + div { border-top: 1px solid var(--line); padding-top: .1rem; }
  nav a { padding: .3rem .5rem; }
  nav p, .rows thead, .matrix thead, .rows td:has(> div:empty) { display: none; }
  .me { border: 0; padding: 0; margin-top: 0; }
  .shell main { padding: 1.25rem 1rem; }
  .rows, .rows tbody { display: block; }
  .rows tr { display: block; padding: .6rem .75rem; overflow-wrap: anywhere; }
  .rows tr + tr { border-top: 1px solid var(--line); }
  .rows td, .tools .rows td { display: grid; grid-template-columns: 6rem minmax(0, 1fr); border: 0; padding: .12rem 0; width: auto; text-align: left; }
  .matrix, .matrix tbody { display: block; }
  .matrix tbody tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(9.5rem, 1fr)); padding-bottom: .5rem; }
  .matrix th[scope=row] { grid-column: 1 / -1; top: 0; background: var(--page); padding-block: .5rem; margin-bottom: .3rem; }
  .matrix td { display: flex; justify-content: space-between; align-items: center; gap: .3rem; border: 0; padding: .15rem .75rem;
    text-align: left; font-size: .85rem; overflow-wrap: anywhere; }
  .matrix td a { flex: none; scroll-margin-top: 4rem; }
  .rows td::before, .matrix td::before { content: attr(data-label); color: var(--quiet); }
}
`;

/** The buttons stay hidden where no script runs. Where the page may not write to the clipboard, the text is left selected. */
const script = `for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.onclick = async () => {
    const source = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(source);
    const copied = await navigator.clipboard?.writeText(source.textContent).then(() => true, () => false);
    button.textContent = copied ? "Copied" : "Selected";
  };
}`;

export const ASSETS: Assets = { style, script, policy: "form-action 'self'" };
