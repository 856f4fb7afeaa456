// Shows and hides parts of an app's page by who is signed in, as Shiro's page tags do. It is a courtesy to the
// user and no protection: the gateway's rules decide what may be done.
(async () => {
  const parts = (text) =>
    text
      .trim()
      .toLowerCase()
      .replace(/:+$/, "")
      .split(":")
      .map((part) => part.replace(/,+$/, "").split(","));
  const names = (text) => text.split(",").map((name) => name.trim());

  function implies(held, wanted) {
    // An app's `*` does not bring the gateway's own permissions.
    if (wanted[0].includes("otemon") && !(held[0].every((name) => name === "otemon") && held.length > 1)) {
      return false;
    }
    return held.every((set, at) => set.includes("*") || wanted[at]?.every((member) => set.includes(member)));
  }

  const me = await fetch(new URL("me", document.currentScript.src))
    .then((response) => (response.ok ? response.json() : undefined))
    .catch(() => undefined);
  const held = me?.permissions.map(parts) ?? [];
  const isPermitted = (text) => held.some((permission) => implies(permission, parts(text)));
  const hasRole = (role) => me?.roles.includes(role) === true;

  const conditions = Object.entries({
    "data-has-permission": isPermitted,
    "data-lacks-permission": (text) => !isPermitted(text),
    "data-has-role": (text) => names(text).every(hasRole),
    "data-has-any-role": (text) => names(text).some(hasRole),
    "data-lacks-role": (text) => !names(text).some(hasRole),
    "data-if-user": () => me !== undefined,
    "data-if-guest": () => me === undefined,
    "data-if-authenticated": () => me?.authenticated === true,
    "data-if-not-authenticated": () => me?.authenticated !== true,
  });
  const attributeFilter = conditions.map(([name]) => name);

  function apply() {
    for (const element of document.querySelectorAll(attributeFilter.map((name) => `[${name}]`).join())) {
      element.hidden = conditions.some(
        ([name, holds]) => element.hasAttribute(name) && !holds(element.getAttribute(name)),
      );
    }
    const username = me?.username ?? "";
    for (const element of document.querySelectorAll("[data-principal]")) {
      // Writing it again would wake the observer again.
      if (element.textContent !== username) {
        element.textContent = username;
      }
    }
  }

  apply();
  new MutationObserver(apply).observe(document, { childList: true, subtree: true, attributeFilter });
})();
