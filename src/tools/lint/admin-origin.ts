import type { Check } from "./warning.ts";

/** A browser lets any script act with all the cookies of its origin, whichever app's page it was injected into. */
export const adminOrigin: Check = ({ admin, apps, source }) => {
  if (admin === undefined || admin.host !== undefined || apps.length === 0) {
    return [];
  }
  return [
    {
      ...source.positionOf(["admin"], "key"),
      code: "admin-shares-origin",
      message: "the admin page shares a host with an app, so a script injected into that app could drive it",
      remedy: "give it a host of its own with `admin.host`",
    },
  ];
};
