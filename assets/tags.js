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
    if (wanted[0].includes("otemon") && !(held[0].includes("otemon") && held.length > 1)) {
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
  });

  function apply() {
    for (const element of document.querySelectorAll(conditions.map(([name]) => `[${name}]`).join())) {
      element.hidden = conditions.some(
        ([name, holds]) => element.hasAttribute(name) && !holds(element.getAttribute(name)),
      );
    }
  }

  apply();
  new MutationObserver(apply).observe(document.documentElement, { childList: true, subtree: true });
})();
