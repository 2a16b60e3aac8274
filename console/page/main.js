// Starts the page: who is calling, which view is on show, and the theme.

import { ApiError, call, newestOnly, useCredential } from "./api.js";
import { followChanges } from "./changes.js";
import { check } from "./check.js";
import { fill, find, input, onSubmit, part, trouble } from "./dom.js";
import { matrix } from "./matrix.js";
import { model } from "./model.js";
import { suggestObjects } from "./names.js";

/** However fast facts change, a view rests this long between answers. */
const REST_MS = 500;

const views = new Map(Object.entries({ check, matrix, model }));
const dialog = find("sign-in", HTMLDialogElement);
const run = newestOnly();

/** @type {Session | undefined} */
let session;
/** @type {View | undefined} */
let view;
let [isRefreshing, isStale] = [false, false];

async function start() {
  await run(
    () => call("console/session", {}),
    (next) => {
      fill(part("trouble"));
      part("credential").hidden = !next.auth;
      fill(part("credential"), `Calling as ${next.user ?? "a service"}`);
      adopt(next);
    },
    (error) => {
      fill(part("trouble"), trouble(error));
      adopt(undefined);
      if (!(error instanceof ApiError && error.reason === "UNAUTHENTICATED")) return;
      part("credential").hidden = false;
      fill(part("credential"), "Use a credential");
      dialog.showModal();
    },
  );
  followChanges(session, { changed: refresh, idle: noticeNewModel });
}

/** @param {Session | undefined} next */
function adopt(next) {
  session = next;
  const digest = session?.model && `model ${session.model.digest.slice(0, 8)}`;
  fill(part("about"), [session?.demo && `Demo of ${session.demo}`, digest].filter(Boolean).join(" · "));
  suggestObjects(session?.model ?? null);
  route();
}

function route() {
  const [named = "", ...query] = location.hash.slice(1).split("?");
  const chosen = views.has(named) ? named : "check";
  for (const id of views.keys()) {
    part(id).hidden = id !== chosen || !session;
    part(`${id}-tab`).ariaCurrent = id === chosen ? "page" : null;
  }
  // Each tab leads back to the question that was last asked there.
  part(`${chosen}-tab`).setAttribute("href", named === chosen ? location.hash : `#${chosen}`);
  view = views.get(chosen);
  if (session) view?.show(session, new URLSearchParams(query.join("?")));
}

async function refresh() {
  isStale = true;
  if (isRefreshing) return;
  for (isRefreshing = true; isStale; await new Promise((resume) => setTimeout(resume, REST_MS))) {
    isStale = false;
    await Promise.all([view?.refresh?.(), noticeNewModel()]);
  }
  isRefreshing = false;
}

/** A reloaded model changes answers, but isn't in the log of changes. */
async function noticeNewModel() {
  const before = session;
  const next = await call("console/session", {}).catch(() => undefined);
  if (next && session === before && next.model?.digest !== session?.model?.digest) adopt(next);
}

/** @param {string} secret */
async function signIn(secret) {
  try {
    await useCredential(secret);
  } catch (error) {
    return fill(part("sign-in-trouble"), trouble(error));
  }
  dialog.close();
  await start();
}

function offerThemes() {
  const themes = find("theme", HTMLSelectElement);
  const apply = () => (document.documentElement.dataset.theme = themes.value);
  themes.addEventListener("change", apply);
  try {
    themes.value = localStorage.getItem("postern-theme") ?? "";
    themes.addEventListener("change", () => localStorage.setItem("postern-theme", themes.value));
  } catch {
    // Where storage is forbidden, the choice lasts as long as the page.
  }
  apply();
}

part("credential").addEventListener("click", () => dialog.showModal());
part("sign-in-cancel").addEventListener("click", () => dialog.close());
part("sign-out").addEventListener("click", () => signIn(""));
onSubmit("sign-in-form", () => signIn(input("secret").value.trim()));
dialog.addEventListener("close", () => {
  input("secret").value = "";
  fill(part("sign-in-trouble"));
});
addEventListener("hashchange", route);
offerThemes();
start();
