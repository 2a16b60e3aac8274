/** Asks one question ten times a second, and prints the answer each time that it changes. */

import { setInterval } from "node:timers/promises";

import { DecisionCache } from "./cache.js";
import { Postern } from "./postern.js";

const postern = new Postern(process.env.POSTERN_URL ?? "http://127.0.0.1:7411");
const cache = new DecisionCache(postern, Number(process.env.MAX_AGE_MS ?? 30_000));
void cache.follow(new AbortController().signal, (error) => {
  console.error(`not watching: ${String(error)}`);
});

let shown = "";
function show(text: string): void {
  if (text !== shown) console.log(text);
  shown = text;
}

const question = { subject: "user:eve", permission: "dashboard.edit", resource: "dashboard:sales" };
for await (const asked of setInterval(100, question)) {
  try {
    const { decision, cached } = await cache.check(asked);
    show(`${decision.allowed ? "allowed" : "denied"}, ${cached ? "from the cache" : "from Postern"}`);
  } catch (error) {
    show(`no answer: ${String(error)}`);
  }
}
