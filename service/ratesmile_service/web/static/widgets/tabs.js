// Switches between the views, and keeps the choice in the address.

import { el } from "../base/dom.js";
import { button } from "./fields.js";

const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

/** `views` maps a name to {element, refresh}. Only the visible view is refreshed. */
export function createTabs(list, container, views) {
  const names = Object.keys(views);
  const slug = (name) => name.toLowerCase();
  let current = null;

  const tabs = names.map((name) =>
    button(name, () => show(name), {
      role: "tab",
      id: `tab-${slug(name)}`,
      "aria-controls": `view-${slug(name)}`,
    }),
  );
  const panels = names.map((name, index) =>
    el(
      "div",
      { role: "tabpanel", id: `view-${slug(name)}`, "aria-labelledby": tabs[index].id },
      views[name].element,
    ),
  );
  list.append(...tabs);
  container.append(...panels);

  function show(name) {
    current = name;
    names.forEach((other, index) => {
      tabs[index].setAttribute("aria-selected", other === name);
      tabs[index].tabIndex = other === name ? 0 : -1;
      panels[index].hidden = other !== name;
    });
    history.replaceState(null, "", `#${slug(name)}`);
    views[name].refresh();
  }

  list.addEventListener("keydown", ({ key }) => {
    if (!(key in STEPS)) return;
    const index = (names.indexOf(current) + STEPS[key] + names.length) % names.length;
    show(names[index]);
    tabs[index].focus();
  });
  const followAddress = () => show(names.find((name) => location.hash === `#${slug(name)}`) ?? names[0]);
  window.addEventListener("hashchange", followAddress);
  followAddress();

  return { show, refresh: () => views[current].refresh() };
}
