import type { Command } from "commander";
import type { AccountAct } from "../accounts/administration.ts";
import type { AccountServices } from "../accounts/services.ts";
import { InputError } from "../base/errors.ts";
import { printable } from "../yaml/problems.ts";
import { oneAccount, recordAct, withAccounts } from "./accounts.ts";
import { type AddCommand, addToList, configFileOf, print, printJson } from "./command.ts";
import { printTable } from "./listing.ts";
import { readNewPassword, readPassword } from "./password-prompt.ts";

const ACTS: readonly (readonly [command: string, act: AccountAct, description: string, done: string])[] = [
  ["lock", "lock", "refuse every login of an account, and end its sessions", "is locked"],
  ["unlock", "unlock", "lift a lock, and any lockout by failed attempts", "is unlocked"],
  ["approve", "approve", "let in an account that registered and waits", "is approved"],
  [
    "confirm-email",
    "confirmEmail",
    "vouch for the address that someone gave when they registered",
    "has a confirmed address now",
  ],
  [
    "clear-sign-ins",
    "clearSignIns",
    "drop the passwords that an account has given for apps, and end its sessions",
    "has no kept sign-ins now",
  ],
  [
    "unlink",
    "unlink",
    "part an account from the namesakes with which it once shared a password",
    "is a person of their own now",
  ],
  [
    "reset-factor",
    "resetFactor",
    "remove an account's second factor, and end its sessions",
    "has no second factor now",
  ],
];

export const addUser: AddCommand = (program) => {
  const user = program.command("user").description("manage accounts");
  user
    .command("add <name>")
    .description("add an account, with a password from a prompt or standard input")
    .option("--roles <names>", "its roles, separated by commas", addToList)
    .option("--email <address>", "its email address")
    .option("--realm <name>", "where it goes, if several realms can take it")
    .action((name, options, command) => withAccounts(command, (services) => add(services, name, options)));
  onAccount(
    user,
    "passwd",
    "set a password, from a prompt or standard input, and end the account's sessions and tokens",
    passwd,
  );
  user
    .command("check <name>")
    .description("try a password, from a prompt or standard input, and say which step of a login fails")
    .action((name, _options, command) => check(configFileOf(command), name));
  onAccount(user, "remove", "remove an account, with its sessions, tokens and second factor", remove);
  for (const [name, act, description, done] of ACTS) {
    onAccount(user, name, description, async (services, typed) => {
      const { ACCOUNT_ACTS } = await import("../accounts/administration.ts");
      const principal = await oneAccount(services, typed);
      await ACCOUNT_ACTS[act](services, principal);
      recordAct(services, act, principal);
      print(`${typed} ${done}`);
    });
  }
  user
    .command("list")
    .description("list the accounts of the realms that are files")
    .option("--json", "as JSON")
    .action(({ json }, command) => withAccounts(command, (services) => list(services, json)));
};

function onAccount(
  user: Command,
  name: string,
  description: string,
  work: (services: AccountServices, name: string) => Promise<void>,
): void {
  user
    .command(`${name} <name>`)
    .description(description)
    .action((typed, _options, command) => withAccounts(command, (services) => work(services, typed)));
}

async function add(
  services: AccountServices,
  name: string,
  options: { roles?: string[]; email?: string; realm?: string },
): Promise<void> {
  const [{ checkIdentifier }, { createAccount }] = await Promise.all([
    import("../yaml/values.ts"),
    import("../accounts/registration.ts"),
  ]);
  const writable = services.directory.realms.filter(({ plan }) => plan.canWrite?.includes("add"));
  const [realm, ...others] = writable.filter(({ plan }) => plan.name === (options.realm ?? plan.name));
  if (realm === undefined || others.length > 0) {
    throw new InputError(
      writable.length === 0
        ? "no realm can take new accounts"
        : `give --realm, one of: ${writable.map(({ plan }) => plan.name).join(", ")}`,
    );
  }
  const account = {
    name: checkIdentifier(name),
    roles: options.roles?.map(checkIdentifier) ?? [],
    email: options.email,
    disabled: false,
  };
  const passwordHash = await services.hasher.hash(await readNewPassword());
  if (!(await createAccount(services, realm, { ...account, passwordHash }, "operator"))) {
    throw new InputError(`the name \`${name}\` or its email address is already in use`);
  }
  recordAct(services, "add", { realm: realm.id, name });
  print(`${name} was added to the realm ${realm.plan.name}`);
}

async function passwd(services: AccountServices, name: string): Promise<void> {
  const [{ personBehind }, { accountsBeyondReach, replacePassword }] = await Promise.all([
    import("../accounts/administration.ts"),
    import("../accounts/passwords.ts"),
  ]);
  const account = await oneAccount(services, name);
  const hash = await services.hasher.hash(await readNewPassword());
  const person = await personBehind(services, account);
  const [, ...others] = await replacePassword(services, person, account, hash);
  recordAct(services, "setPassword", account);
  print(`${name} has a new password`);
  for (const other of others) {
    print(`So has ${other.name}@${services.directory.realmNameOf(other)}, who is the same person.`);
  }
  for (const other of accountsBeyondReach(services, person, account)) {
    print(
      `The old one may still work in the realm ${services.directory.realmNameOf(other)}: change it there too.`,
    );
  }
}

async function check(file: string, name: string): Promise<void> {
  const { checkUser } = await import("./user-check.ts");
  const { lines, canSignIn } = await checkUser(file, name, readPassword);
  print(lines.map(printable).join("\n"));
  process.exitCode = canSignIn ? 0 : 1;
}

async function remove(services: AccountServices, name: string): Promise<void> {
  const { removeAccount } = await import("../accounts/registration.ts");
  const account = await oneAccount(services, name, { isOnePersonEnough: false });
  await removeAccount(services, account);
  recordAct(services, "remove", account);
  print(`${name} was removed`);
}

async function list(services: AccountServices, asJson: boolean | undefined): Promise<void> {
  const { restrictionsOn } = await import("../accounts/administration.ts");
  const { config, directory } = services;
  const users = [];
  for (const { id, plan } of directory.realms) {
    for (const { name, roles, disabled } of plan.accounts ?? []) {
      const { hold, factors } = await restrictionsOn(services, { realm: id, name });
      users.push({
        username: name,
        realm: plan.name,
        roles,
        status: hold ?? (disabled ? "disabled" : "active"),
        secondFactor: factors.length > 0,
      });
    }
  }
  if (asJson) {
    printJson(users);
    return;
  }
  const rows = users.map((user) => [
    user.username,
    user.realm,
    user.status,
    user.secondFactor ? "yes" : "no",
    user.roles.join(", "),
  ]);
  printTable(["USER", "REALM", "STATUS", "FACTOR", "ROLES"], rows);
  for (const { name } of config.realms.filter(({ accounts }) => accounts === undefined)) {
    print(`The realm ${name} keeps its accounts elsewhere, and they are not listed.`);
  }
}
