import type { Step } from "../../policy/chain.ts";
import type { Reading } from "../../policy/readings.ts";
import type { Route } from "../../policy/route.ts";
import { asRole, distinctRights, findLeastRights, includesRights, NO_RIGHTS, unite } from "./least-rights.ts";
import type { Circumstances, Via, Visitor } from "./report.ts";
import { type Both, isPlugin, SIDES, type Versions } from "./versions.ts";

const ANONYMOUS: Visitor = { via: "anonymous", ...NO_RIGHTS };

export function stepsOf(route: Route | undefined): Step[] {
  return route?.readings.flatMap(({ rule }) => rule?.chain ?? []) ?? [];
}

/** If anyone at all fares differently on these routes, one of these visitors does. Undefined if there are too many. */
export function visitorsFor(versions: Versions, routes: Both<Route | undefined>): Visitor[] | undefined {
  const steps = SIDES.flatMap((side) => stepsOf(routes[side]));
  const least = [NO_RIGHTS];
  for (const side of SIDES) {
    for (const readings of readingsToPass(routes[side])) {
      const found = findLeastRights(versions.configs[side], readings);
      if (found === undefined) {
        return undefined;
      }
      least.push(...found);
    }
  }
  // A plug-in may ask for any permission.
  const edited = steps.some(isPlugin) ? [...versions.editedRoles.keys()].map(asRole) : [];
  const needed = distinctRights([
    ...least,
    ...least.flatMap((some) => edited.map((more) => unite(some, more))),
  ]);
  const names = new Set(steps.flatMap(({ name, parameters = [] }) => (name === "named" ? parameters : [])));
  const people = [
    ...distinctRights([NO_RIGHTS, ...versions.roles.map(asRole), ...needed]),
    ...[...names].flatMap((user) => needed.map((rights) => ({ ...rights, user }))),
  ];
  const known = realmsFor(versions, routes).flatMap((realm) =>
    viasFor(steps).flatMap((via) => people.map((person) => ({ via, ...person, realm }))),
  );
  return [ANONYMOUS, ...known];
}

/** An app in `mode: report` waives its own rules, though someone must still pass the first to be signed out by it. */
function readingsToPass(route: Route | undefined): (readonly Reading[])[] {
  if (route?.app?.mode !== "report") {
    return [route?.readings ?? []];
  }
  const enforced = route.readings.filter(({ app }) => app !== route.app);
  return [enforced, route.readings, [...route.readings.slice(0, 1), ...enforced]];
}

function viasFor(steps: readonly Step[]): Via[] {
  const ifAsked = (filter: string, via: Via): Via[] =>
    steps.some(({ name }) => name === filter) ? [via] : [];
  return [
    "session",
    "remembered",
    ...ifAsked("mfa", "secondFactor"),
    ...ifAsked("authcBasic", "basic"),
    ...ifAsked("authcBearer", "bearer"),
  ];
}

/** One that is left unnamed, if every app on the way knows the same realms. */
function realmsFor(versions: Versions, routes: Both<Route | undefined>): (string | undefined)[] {
  const lists = SIDES.flatMap((side) =>
    (routes[side]?.readings ?? []).flatMap(({ app }) =>
      app === undefined ? [] : [app.realms.map((name) => versions.realmId(side, name))],
    ),
  );
  const realms = [...new Set(lists.flat())];
  return realms.length > 0 && lists.every(({ length }) => length === realms.length) ? [undefined] : realms;
}

/** Someone with a session may send credentials too, but only if just remembered are they looked at. */
export function canArriveSo({ via }: Visitor, { credentials }: Circumstances): boolean {
  switch (via) {
    case "anonymous":
      return credentials?.areGood !== true;
    case "basic":
    case "bearer":
      return credentials?.scheme === via && credentials.areGood;
    default:
      return true;
  }
}

/** Whether naming `general` makes it needless to name `special`. Each role alone is always worth naming. */
export function speaksFor(general: Visitor, special: Visitor): boolean {
  const isOneRole =
    special.roles.length === 1 && special.permissions.length === 0 && special.user === undefined;
  return (
    general.via === special.via &&
    (general.user ?? special.user) === special.user &&
    (general.realm ?? special.realm) === special.realm &&
    includesRights(special, general) &&
    (!isOneRole || general.roles.length === 1)
  );
}
