/** Decisions kept in this process, for only as long as Watch says that nothing has changed. */

import { setTimeout as sleep } from "node:timers/promises";

import type { Decision, Postern, Question } from "./postern.js";

/** Postern sends a heartbeat after 5 s of silence, so a longer one means that the connection is lost. */
const SILENCE_MS = 12_000;
const RECONNECT_MS = 500;
const MAX_ENTRIES = 100_000;

interface Entry {
  decision: Decision;
  askedAt: number;
}

export class DecisionCache {
  readonly #postern: Postern;
  readonly #maxAgeMs: number;
  /** Absent while no watch is open, when every question goes to Postern. */
  #entries: Map<string, Entry> | undefined;
  /** The latest revision that this process knows of. No decision may be older. */
  #revision = 0;

  /** A row that expires and a new model send nothing to Watch. `maxAgeMs` bounds how long they go unnoticed. */
  constructor(postern: Postern, maxAgeMs: number) {
    this.#postern = postern;
    this.#maxAgeMs = maxAgeMs;
  }

  /** Rejects if Postern gives no answer. Treat that as a denial. */
  async check(question: Question): Promise<{ decision: Decision; cached: boolean }> {
    // Ids can hold any separator, so the key is JSON.
    const key = JSON.stringify([question.subject, question.permission, question.resource]);
    const [entries, askedAt] = [this.#entries, performance.now()];
    const entry = entries?.get(key);
    if (entry && askedAt - entry.askedAt < this.#maxAgeMs) return { decision: entry.decision, cached: true };

    const decision = await this.#postern.check(question, this.#revision);
    // A change that arrived meanwhile replaced the map, so a decision that it outdates goes into one that nobody reads.
    if (entries?.size === MAX_ENTRIES) entries.clear();
    entries?.set(key, { decision, askedAt });
    return { decision, cached: false };
  }

  /**
   * Forgets every decision: only the model says which of them a row bears on, and Postern's own cache makes asking
   * again cheap. Call it with the revision of this process's own write, so as to see that without waiting for Watch.
   */
  advance(revision: number): void {
    this.#revision = Math.max(this.#revision, revision);
    this.#entries &&= new Map();
  }

  /** Keeps the cache right until `stop` is aborted. */
  async follow(stop: AbortSignal, onLost: (error: unknown) => void): Promise<void> {
    for (;;) {
      const lost = await this.#watch(stop).catch((error: unknown) => error);
      // With nothing kept, there is nothing to resume. The store may be restored meanwhile, to a lower revision.
      [this.#entries, this.#revision] = [undefined, 0];
      if (stop.aborted) return;
      onLost(lost);
      await sleep(RECONNECT_MS);
    }
  }

  async #watch(stop: AbortSignal): Promise<never> {
    const silence = new AbortController();
    const watchdog = setTimeout(() => {
      silence.abort(new Error("the watch has gone silent"));
    }, SILENCE_MS);
    try {
      for await (const { revision, changes } of this.#postern.watch(AbortSignal.any([stop, silence.signal]))) {
        watchdog.refresh();
        if (changes.length > 0 || !this.#entries) this.advance(revision);
        this.#entries ??= new Map();
      }
    } finally {
      clearTimeout(watchdog);
    }
    throw new Error("the watch has ended");
  }
}
