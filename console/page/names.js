// Suggests names to the forms, from the model and a first page of each table of facts.

import { call } from "./api.js";
import { h, part } from "./dom.js";

/**
 * @param {Model | null} model
 * @param {string} object
 */
export function typeOf(model, object) {
  return model?.types.find((type) => object.startsWith(`${type.name}:`));
}

/**
 * @param {string} list
 * @param {string[]} values
 */
export function suggest(list, values) {
  part(list).replaceChildren(...values.map((value) => h("option", { value })));
}

/** @param {Model | null} model */
export async function suggestObjects(model) {
  const tables = model ? ["objects", "links", "members"] : [];
  // Suggestions are a convenience: the views report a server that fails.
  const read = tables.map((table) => call("v1/read", { table, page_size: 300 }).catch(() => ({ facts: [] })));
  const facts = (await Promise.all(read)).flatMap((page) => page.facts);
  const named = facts.flatMap(({ object, link, member }) => {
    return [object?.object, link?.object, link?.target, member?.object, member?.subject];
  });
  const objects = [...new Set(named)].filter((object) => object !== undefined).sort();
  /** @type {Record<string, (type: ModelType) => boolean>} */
  const lists = {
    subjects: (type) => type.subject,
    resources: (type) => type.permissions.length > 0,
    holders: (type) => type.roles.length > 0,
  };
  for (const [list, fits] of Object.entries(lists)) {
    const fitting = objects.filter((object) => {
      const type = typeOf(model, object);
      return type && fits(type);
    });
    suggest(list, fitting);
  }
}
