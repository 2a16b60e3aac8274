// Starts the real `postern` on free loopback ports, and opens its console in Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, before } from "node:test";

import axe from "axe-core";
import { chromium } from "playwright-core";

/** @import { TestContext } from "node:test" */
/** @import { Browser, BrowserContextOptions, Locator, Page } from "playwright-core" */

const POSTERN = resolve(process.env.CONSOLE_TEST_BINARY ?? "../target/debug/postern");
const PATIENCE_MS = 60_000;

/** @type {Browser} */
let browser;

/** Call it once, before the tests. */
export function useChromium() {
  const onPath = process.env.PATH?.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath?.find(existsSync);
  assert(executablePath, "install chromium, or set CHROMIUM to its path");
  before(async () => (browser = await chromium.launch({ executablePath })));
  after(() => browser.close());
}

/**
 * A server in a folder of its own, which lasts as long as the test.
 * @param {TestContext} test
 * @param {string[]} args
 * @param {Record<string, string>} files
 */
export async function start(test, args, files = {}) {
  const cwd = mkdtempSync(join(tmpdir(), "postern-console-"));
  const env = { HOME: cwd, TMPDIR: cwd, POSTERN_GRPC: "127.0.0.1:0", POSTERN_HTTP: "127.0.0.1:0" };
  const write = (/** @type {string} */ name, /** @type {string} */ text) => writeFileSync(join(cwd, name), text);
  for (const [name, text] of Object.entries(files)) write(name, text);

  let stop = async () => {};
  const launch = () => {
    const child = spawn(POSTERN, args, { cwd, env });
    const ended = once(child, "close");
    stop = async () => void (child.kill("SIGKILL"), await ended);
    return /** @type {Promise<string>} */ (
      new Promise((listening, failed) => {
        let printed = "";
        for (const input of [child.stdout, child.stderr]) {
          createInterface({ input }).on("line", (line) => {
            printed += `${line}\n`;
            const address = /(?:console +http:\/\/|"http":")([\d.:]+)/.exec(line);
            if (address) listening(address[1]);
          });
        }
        ended.then(() => failed(new Error(printed)), failed);
      })
    );
  };
  test.after(() => stop().then(() => rmSync(cwd, { recursive: true })));
  env.POSTERN_HTTP = await launch();
  const origin = `http://${env.POSTERN_HTTP}`;
  return {
    write,
    stop: () => stop(),
    /** Starts it again on the same port. */
    launch,
    /** @param {string[]} args */
    run: (...args) => execFileSync(POSTERN, args, { cwd, env, encoding: "utf8" }).trim(),
    /** @param {...object} changes */
    async change(...changes) {
      const headers = { "content-type": "application/json" };
      const response = await fetch(`${origin}/v1/write`, {
        method: "POST",
        headers,
        body: JSON.stringify({ changes }),
      });
      assert(response.ok, await response.text());
    },
    /**
     * @param {string} hash
     * @param {BrowserContextOptions} options
     */
    open: (hash = "", options = {}) => open(test, origin, hash, options),
  };
}

/**
 * The test fails if the page throws, breaks its content security policy or calls another origin.
 * @param {TestContext} test
 * @param {string} origin
 * @param {string} hash
 * @param {BrowserContextOptions} options
 */
async function open(test, origin, hash, options) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, reducedMotion: "reduce", ...options });
  /** @type {string[]} */
  const faults = [];
  page.setDefaultTimeout(PATIENCE_MS);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Security Policy|Trusted/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(origin) || faults.push(request.url()));
  test.after(() => page.close().then(() => assert.deepEqual(faults, [])));
  await page.goto(`${origin}/${hash}`);
  return page;
}

/**
 * Waits until the texts of the elements found are these.
 * @param {Locator} locator
 * @param {string[]} expected
 */
export async function reads(locator, expected) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const texts = await locator.allTextContents();
    if (JSON.stringify(texts) === JSON.stringify(expected) || Date.now() > deadline) {
      return assert.deepEqual(texts, expected);
    }
    await new Promise((resume) => setTimeout(resume, 25));
  }
}

/**
 * Waits until `text` is in view within the element.
 * @param {Page} page
 * @param {string} selector
 * @param {string} text
 */
export async function shows(page, selector, text) {
  await page.locator(selector).filter({ hasText: text }).first().waitFor();
}

/**
 * What axe finds wrong with the page's contrast, labels and structure.
 * @param {Page} page
 */
export async function barriers(page) {
  await page.evaluate(axe.source);
  /** @type {axe.AxeResults} */
  const { violations } = await page.evaluate("axe.run({ preload: false, resultTypes: ['violations'] })");
  return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
}

/**
 * The pairs of a drawing's boxes and labels that overlap.
 * @param {Page} page
 */
export function overlaps(page) {
  return page.locator(".canvas:visible > :is(.box, .label:not(:empty))").evaluateAll((all) =>
    all.flatMap((one, index) => {
      const a = one.getBoundingClientRect();
      const hit = all.slice(index + 1).filter((other) => {
        const b = other.getBoundingClientRect();
        return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
      });
      return hit.map((other) => [one.textContent, other.textContent]);
    }),
  );
}
