// Light or dark: as the system is, unless the user has asked for the other.

import { stored } from "../base/stored.js";

export function setUpTheme(toggle) {
  const choice = stored("localStorage", "ratesmile.theme");
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const ofSystem = () => (prefersDark.matches ? "dark" : "light");
  let chosen = choice.read();
  const other = () => ((chosen || ofSystem()) === "dark" ? "light" : "dark");

  function apply() {
    document.documentElement.dataset.theme = chosen || ofSystem();
    toggle.textContent = other() === "dark" ? "Dark" : "Light";
    toggle.setAttribute("aria-label", `Switch to the ${other()} theme`);
  }

  toggle.addEventListener("click", () => {
    chosen = other() === ofSystem() ? "" : other();
    choice.write(chosen);
    apply();
  });
  prefersDark.addEventListener("change", apply);
  apply();
}
