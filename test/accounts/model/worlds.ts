import fc from "fast-check";

// What a sequence starts from. Names and passwords are few, so that strangers often share them.

export const NAMES = ["ann", "bob", "sam"];
export const PASSWORDS = ["first password", "second password"];
export const STRATEGIES = ["firstSuccessful", "atLeastOne", "all"];

/** For each of three realms, the position of the one that it borrows from. */
const LOANS = [[], [], [1], [undefined, 0], [2, 2], [undefined, 0, 0]];

export const anyPassword = fc.constantFrom(...PASSWORDS);
export const anyLoans = fc.constantFrom(...LOANS);

/** Stands for one of whatever there is when the command runs. */
export const anyChoice = fc.nat(59);

const anyAccount = fc.record({ password: anyPassword, hasId: fc.boolean() });

const anyRealm = fc.record({
  type: fc.constantFrom("file", "file", "module"),
  accounts: fc.record({
    ann: fc.oneof(anyAccount, fc.constant(null), fc.constant(null)),
    bob: fc.option(anyAccount, { freq: 5 }),
  }),
});

const anyApp = fc.record({
  strategy: fc.constantFrom(...STRATEGIES),
  realms: fc.subarray([0, 1, 2], { minLength: 1 }),
});

export const anyWorld = fc.record({
  realms: fc.tuple(anyRealm, anyRealm, anyRealm),
  loans: anyLoans,
  apps: fc.tuple(anyApp, anyApp, anyApp),
});
