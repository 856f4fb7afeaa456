import {
  type Account,
  areLinked,
  BROWSER_KINDS,
  type Factor,
  kinOf,
  type Model,
  type Restriction,
} from "./model.ts";

// Whom a lock or a factor holds for. Only an administrator, its owner or a new key makes a sure one less than sure.

export function sureOn(model: Model, accounts: Account[]): Restriction[] {
  const held = model.personOf(...accounts).flatMap(({ restrictions }) => [...restrictions]);
  return [
    ...new Set(held.filter(([, certainty]) => certainty === "sure").map(([restriction]) => restriction)),
  ];
}

/** The sure ones come first. */
export function possibleOn(model: Model, accounts: Account[]): Restriction[] {
  const held = model.personOf(...accounts).flatMap(({ restrictions }) => [...restrictions.keys()]);
  return [...new Set([...sureOn(model, accounts), ...held])];
}

export function factorsIn(restrictions: Restriction[]): Factor[] {
  return restrictions.filter((restriction) => restriction !== "lock");
}

export function restrict(model: Model, account: Account, restriction: Restriction): void {
  const person = model.personOf(account);
  suspect(kinOf(person), [restriction]);
  for (const { restrictions } of person) {
    restrictions.set(restriction, "sure");
  }
  model.end(person, BROWSER_KINDS);
}

export function lift(model: Model, account: Account, lifted: Restriction[]): void {
  const person = model.personOf(account);
  for (const each of kinOf(person)) {
    for (const restriction of lifted.filter((one) => each.restrictions.has(one))) {
      if (person.includes(each)) {
        each.restrictions.delete(restriction);
      } else {
        each.restrictions.set(restriction, "maybe");
      }
    }
  }
}

/** An account that takes a name may meet what earlier holders had, in its own realm or a linked one. */
export function inherit(model: Model, account: Account): void {
  const holders = model.accounts.filter(
    (other) => other !== account && other.names.has(account.name) && areLinked(other.realm, account.realm),
  );
  suspect([account], possibleOn(model, kinOf(holders)));
}

/** After each command: accounts that are now one person may have passed on their restrictions. */
export function shareWithinPeople(model: Model): void {
  for (const account of model.present) {
    const person = model.personOf(account);
    const kin = new Set(kinOf(person));
    for (const each of kin) {
      each.kin = kin;
    }
    const possible = possibleOn(model, person);
    suspect(person, possible);
    const isOvertaken = ({ gaveFactor }) => possible.includes("lock") || (possible.length > 0 && !gaveFactor);
    model.doubt(model.grantsOf(person, BROWSER_KINDS).filter(isOvertaken));
  }
}

export function suspect(accounts: Account[], suspected: Restriction[]): void {
  for (const { restrictions } of accounts) {
    for (const restriction of suspected.filter((each) => !restrictions.has(each))) {
      restrictions.set(restriction, "maybe");
    }
  }
}
