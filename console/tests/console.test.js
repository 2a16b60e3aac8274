// The console as a person uses it. `cargo test console -- --include-ignored` builds the binary and runs these.

import assert from "node:assert/strict";
import { describe, test } from "node:test";

import { barriers, overlaps, reads, shows, start, useChromium } from "./harness.js";

/** @import { Page } from "playwright-core" */

const NOTES = `
postern: 1
types:
  user: {}
  note:
    permissions: [read, edit]
    roles: { author: [read, edit] }
    gates: [{ permissions: [edit], if: "!has(context.frozen)", code: FROZEN }]
`;
const SERVE_NOTES = ["serve", "--console", "--model", "model.yaml"];
const ANN_WRITES = { set_member: { object: "note:1", subject: "user:ann" } };
const MAY_ANN_EDIT = "#check?subject=user:ann&permission=edit&resource=note:1";

/** @param {Page} page */
const pathOf = (page) => page.locator("#path li");
/** @param {Page} page */
const subjectsOf = (page) => page.locator("#grid tbody th .name");

describe("the console", () => {
  useChromium();

  test("a demo's answer flips in view when a membership changes, by keyboard alone", async (t) => {
    const page = await (await start(t, ["demo"])).open();
    await shows(page, "#verdict", "Allowed");
    await reads(pathOf(page).filter({ hasText: "(carries)" }), [
      "user:tim to team:design: in (carries)",
      "team:design to project:x: writer (carries)",
      "project:x to entity:launch-plan: project (carries)",
    ]);
    const remove = page.getByRole("button", { name: "Remove user:tim in team:design" });
    await remove.waitFor();
    for (let tabs = 0; !(await remove.evaluate((button) => button === document.activeElement)); tabs++) {
      assert(tabs < 40, "Tab never reaches the button");
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
    await shows(page, "#verdict", "Denied");
    await shows(page, "#changes li:first-child", "remove member");
    await shows(page, "button:focus", "Put back");
    await page.keyboard.press("Enter");
    await shows(page, "#verdict", "Allowed");

    await page.getByLabel("The role of team:design in project:x").selectOption("reader");
    await shows(page, "#path", "needs writer");
    await shows(page, "#changes li:first-child", "writer → reader");
    await page.getByLabel("Add them to").fill("project:x");
    await page.locator("#member-role").selectOption("admin");
    await page.getByRole("button", { name: "Add", exact: true }).press("Enter");
    await shows(page, "#path", "as admin");
  });

  test("a refused change says why and leaves the answer", async (t) => {
    const page = await (await start(t, ["demo"])).open("#check?subject=user:ann&permission=org:read&resource=org:acme");
    await page.getByRole("button", { name: "Remove user:ann in org:acme" }).click();
    await shows(page, "#member-trouble", "LAST_HOLDER");
    await shows(page, "#verdict", "Allowed");
  });

  test("the matrix follows changes, and its cells lead to their checks by arrow keys", async (t) => {
    const server = await start(t, ["demo"]);
    const page = await server.open("#matrix?object=entity:launch-plan");
    await reads(subjectsOf(page), ["user:ann", "user:olga", "user:rae", "user:tim"]);
    const rae = page.locator("#grid tr", { hasText: "user:rae" }).locator("[aria-hidden]");
    const columns = await page.locator("#grid thead .name").allTextContents();
    assert.deepEqual(columns, ["entity:read", "entity:update", "entity:delete"]);
    await reads(rae, ["✓", "·", "·"]);
    await server.change(
      { set_member: { object: "project:x", subject: "user:rae", role: "writer" } },
      { remove_member: { object: "team:design", subject: "user:tim" } },
    );
    await reads(subjectsOf(page), ["user:ann", "user:olga", "user:rae"]);
    await reads(rae, ["✓", "✓", "✓"]);

    await page.locator("#grid a[tabindex='0']").focus();
    for (const key of ["ArrowDown", "ArrowDown", "ArrowRight", "Enter"]) await page.keyboard.press(key);
    await shows(page, "#verdict", "user:rae has entity:update on entity:launch-plan");
  });

  test("a long matrix says that there is more, and misses nobody", async (t) => {
    const server = await start(t, SERVE_NOTES, { "model.yaml": NOTES });
    // The last two are in the other order in UTF-16.
    const users = [...Array.from({ length: 49 }, (_, n) => `user:${100 + n}`), "user:\uff5e", "user:\u{1f600}"];
    await server.change(...users.map((subject) => ({ set_member: { object: "note:1", subject } })));
    const page = await server.open("#matrix?object=note:1");
    await reads(subjectsOf(page), users.slice(0, 50));
    await page.getByRole("button", { name: "More" }).click();
    await reads(subjectsOf(page), users);
    await shows(page, "#grid", "Every known subject");
  });

  test("the model shows each type's role table and rules", async (t) => {
    const page = await (await start(t, ["demo"])).open("#model");
    await shows(page, "#type", "org_admin gives the role owner if org.has_role('admin')");
    await page.locator("#diagram a", { hasText: "org" }).press("Enter");
    await reads(page.locator("#type thead .name"), ["member", "admin"]);
    await reads(page.locator("#type tr", { hasText: "team:create" }).locator(".spoken"), ["no", "yes"]);
    await reads(page.locator("#diagram li", { hasText: /project$/ }), [
      "org contains project",
      "user may hold a role on project",
      "team may hold a role on project",
    ]);
  });

  test("nothing overlaps in any preset's drawings", async (t) => {
    for (const preset of ["circles", "groups", "projects", "records", "workspaces"]) {
      const page = await (await start(t, ["demo", preset])).open();
      await page.locator("#path .box").first().waitFor();
      assert.deepEqual(await overlaps(page), []);
      await page.getByRole("link", { name: "Model" }).click();
      await page.locator("#diagram .box").first().waitFor();
      assert.deepEqual(await overlaps(page), []);
    }
  });

  test("every view is accessible in light and dark, and fits a phone", async (t) => {
    const server = await start(t, ["demo"]);
    const backgrounds = new Set();
    for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
      const page = await server.open("", { colorScheme, viewport: { width: 390, height: 800 } });
      const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
      for (const [tab, ready] of Object.entries({ check: "#member-rows li", matrix: "#grid td", model: "#type td" })) {
        await page.locator(`#${tab}-tab`).click();
        await page.locator(ready).first().waitFor();
        assert.deepEqual(await barriers(page), []);
        assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390);
      }
      const ofTheSystem = await background();
      backgrounds.add(ofTheSystem);
      await page.getByLabel("Theme").selectOption(colorScheme === "light" ? "dark" : "light");
      await page.reload();
      assert.notEqual(await background(), ofTheSystem);
    }
    assert.equal(backgrounds.size, 2);
  });

  test("ids stay text, byte for byte, in every view", async (t) => {
    const server = await start(t, SERVE_NOTES, { "model.yaml": NOTES });
    const [subject, object] = ['user:<img src=x onerror="alert(1)">  a&b=c#?', "note:007 %41+</bdi>\u202e "];
    const page = await server.open();
    await shows(page, "#live", "Live");
    await server.change({ set_member: { object, subject } });
    await reads(page.locator("#changes .name"), [subject, object]);
    await page.locator("#subject").fill(subject);
    await page.locator("#permission").fill("read");
    await page.locator("#resource").fill(object);
    await page.keyboard.press("Enter");
    await reads(pathOf(page), [`${subject} to ${object}: author (carries)`]);
    await page.getByRole("link", { name: "Who can" }).click();
    await reads(subjectsOf(page), [subject]);
    assert.equal(await page.locator("main img, aside img").count(), 0);
  });

  test("context bears on the answer, a bad question replaces it, and only a demo offers changes", async (t) => {
    const server = await start(t, SERVE_NOTES, { "model.yaml": NOTES });
    await server.change(ANN_WRITES);
    const page = await server.open(MAY_ANN_EDIT);
    await shows(page, "#verdict", "Allowed");
    assert(await page.locator("#members").isHidden());
    await page.getByText("Context, properties and fields").click();
    for (const [id, text, expected] of [
      ["#context", '{"frozen": true}', "FROZEN"],
      ["#context", "{frozen", "as a JSON object"],
      ["#context", "", "Allowed"],
      ["#permission", "edti", "did you mean `edit`"],
    ]) {
      await page.locator(id).fill(text);
      await page.keyboard.press("Enter");
      await shows(page, "#verdict", expected);
    }
    assert(await page.locator("#path").isHidden());
  });

  test("an answer goes when the server does, and what was missed arrives when it is back", async (t) => {
    const server = await start(t, SERVE_NOTES, { "model.yaml": NOTES });
    await server.change(ANN_WRITES);
    const page = await server.open(MAY_ANN_EDIT);
    await shows(page, "#verdict", "Allowed");
    await shows(page, "#live", "Live");
    await server.stop();
    await shows(page, "#verdict", "can't be reached");
    server.run("write", "remove_member", "note:1", "user:ann", "--model", "model.yaml");
    await server.launch();
    await shows(page, "#verdict", "Denied");
    await reads(page.locator("#changes b"), ["remove member"]);
  });

  test("a reloaded model changes the answer in view", async (t) => {
    const server = await start(t, SERVE_NOTES, { "model.yaml": NOTES });
    await server.change(ANN_WRITES);
    const page = await server.open(MAY_ANN_EDIT);
    await shows(page, "#verdict", "Allowed");
    server.write("model.yaml", NOTES.replace("author: [read, edit]", "author: [read]"));
    await shows(page, "#verdict", "Denied");
  });

  test("with --auth the console can do only what its credential can", async (t) => {
    const server = await start(t, [...SERVE_NOTES, "--auth", "auth.yaml", "--facts", "facts.yaml"], {
      "model.yaml": NOTES,
      "auth.yaml": "{ api_keys: { header: x-api-key }, trust_local: false }",
      "facts.yaml": 'members: [{ object: "note:1", subject: "user:ann" }]',
    });
    await server.stop();
    const service = server.run("key", "create", "--service", "check");
    const ann = server.run("key", "create", "--subject", "user:ann");
    await server.launch();
    const page = await server.open(MAY_ANN_EDIT);
    const enter = async (/** @type {string} */ secret) => {
      await page.getByLabel("API key or JWT").fill(secret);
      await page.keyboard.press("Enter");
    };
    await enter("not-a-key");
    await shows(page, "#sign-in-trouble", "UNAUTHENTICATED");
    assert(await page.locator("#check").isHidden());
    await enter(service);
    await reads(pathOf(page), ["user:ann to note:1: author (carries)"]);
    await shows(page, "#live", "Live");

    await page.getByRole("button", { name: "Calling as a service" }).click();
    await enter(ann);
    await page.locator("#path").waitFor({ state: "hidden" });
    await shows(page, "#verdict", "Allowed");
    await shows(page, "#changes-note", "Only a service");
    await page.getByRole("link", { name: "Who can" }).click();
    await shows(page, "#grid", "Only you");
    await page.getByRole("link", { name: "Model" }).click();
    await shows(page, "#type", "Only a service");
    assert.deepEqual(await page.evaluate(() => [localStorage.length, sessionStorage.length, document.cookie]), [
      0,
      0,
      "",
    ]);
  });
});
