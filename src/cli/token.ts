import type { AccountEntry } from "../accounts/people/entries.ts";
import type { AccountServices } from "../accounts/services.ts";
import { InputError } from "../base/errors.ts";
import { oneAccount, recordAct, withAccounts } from "./accounts.ts";
import { type AddCommand, print, printJson } from "./command.ts";
import { isoTime, printTable } from "./listing.ts";

interface CreateOptions {
  readonly user: string;
  readonly label: string;
  readonly expires: string;
  readonly permission?: string[];
}

export const addToken: AddCommand = (program) => {
  const token = program.command("token").description("manage API tokens for authcBearer");
  token
    .command("create")
    .description("print a new token; it is never shown again")
    .requiredOption("--user <name>", "its owner")
    .option("--label <text>", "what it is for", "")
    .option("--expires <duration>", "how long it lasts, at most 366d", "30d")
    .option("--permission <permission...>", "narrow it to these of the owner's permissions")
    .action((options, command) => withAccounts(command, (services) => create(services, options)));
  token
    .command("list")
    .description("list tokens")
    .option("--user <name>", "only this account's")
    .option("--json", "as JSON")
    .action(({ user, json }, command) =>
      withAccounts(command, async (services) => show(services, await owners(services, user), json)),
    );
  token
    .command("revoke <id>")
    .description("end a token, by the id that `token list` shows")
    .action((id, _options, command) => withAccounts(command, (services) => revoke(services, id)));
};

async function create(
  services: AccountServices,
  { user, label, expires, permission = [] }: CreateOptions,
): Promise<void> {
  const [{ parseDuration }, { createToken }, { personBehind }, { principalOf }] = await Promise.all([
    import("../yaml/values.ts"),
    import("../accounts/tokens.ts"),
    import("../accounts/administration.ts"),
    import("../realms/identity.ts"),
  ]);
  const { directory } = services;
  const owner = await oneAccount(services, user, { isOnePersonEnough: false });
  const person = await personBehind(services, owner);
  const account = await directory.find(owner);
  const identity = await directory.identityOf(
    account === undefined ? [] : [principalOf(owner.realm, account)],
  );
  const subject = await directory.subjectOf(identity, [directory.realmNameOf(owner)], true);
  if (subject === undefined) {
    throw new InputError(`the account \`${user}\` is disabled`);
  }
  const order = {
    person,
    identity,
    subject,
    label,
    lifetime: parseDuration(expires),
    permissions: permission,
  };
  const { text } = await createToken(services, order);
  recordAct(services, "createToken", owner);
  print(text);
}

async function owners(services: AccountServices, user?: string): Promise<AccountEntry[]> {
  if (user !== undefined) {
    const [{ personBehind }, { accountsOf }] = await Promise.all([
      import("../accounts/administration.ts"),
      import("../accounts/people/person.ts"),
    ]);
    return services.entries.ofAll(accountsOf(await personBehind(services, await oneAccount(services, user))));
  }
  const all: AccountEntry[] = [];
  for await (const entry of services.entries.list("token-owners")) {
    all.push(entry);
  }
  return all;
}

function show(
  { directory }: AccountServices,
  entries: readonly AccountEntry[],
  asJson: boolean | undefined,
): void {
  const tokens = entries.flatMap(({ name, realm, tokens: own }) =>
    own.map(({ id, label, permissions, expiresAt }) => ({
      id,
      username: name,
      realm: directory.realmNameOf({ realm }),
      label,
      permissions,
      expiresAt: isoTime(expiresAt),
    })),
  );
  if (asJson) {
    printJson(tokens);
    return;
  }
  const rows = tokens.map((each) => [
    each.id,
    each.username,
    each.label,
    each.expiresAt,
    each.permissions?.join(" ") ?? "(the owner's)",
  ]);
  printTable(["ID", "USER", "LABEL", "EXPIRES", "PERMISSIONS"], rows);
}

async function revoke(services: AccountServices, id: string): Promise<void> {
  const { revokeTokens } = await import("../accounts/tokens.ts");
  const owner = (await owners(services)).find(({ tokens }) => tokens.some((token) => token.id === id));
  if (owner === undefined || !(await revokeTokens(services.entries, [owner], id))) {
    throw new InputError("no token has this id; `otemon token list` shows them");
  }
  recordAct(services, "revokeToken", owner);
  print(`token ${id} of ${owner.name} is revoked`);
}
