import type { Command } from "commander";
import { InputError, UnavailableError } from "../base/errors.ts";
import type { Principal } from "../realms/directory.ts";
import type { AccountServices } from "../sessions/services.ts";
import { configFileOf } from "./command.ts";

// What the user, session, token and keys commands share. They work on the store and the realms, beside any gateway.

export async function withAccounts(
  command: Command,
  work: (services: AccountServices) => Promise<void>,
): Promise<void> {
  const [{ loadConfig }, { openAuditLog, openLog }, { Runtimes }] = await Promise.all([
    import("../config/load.ts"),
    import("../base/log.ts"),
    import("../server/runtime.ts"),
  ]);
  const config = await loadConfig(configFileOf(command));
  const log = await openLog("error", process.stderr);
  const runtimes = await Runtimes.open(config, {
    log,
    auditLog: openAuditLog(config.log.audit, log),
    now: Date.now,
  });
  try {
    await work(runtimes.current);
  } catch (error) {
    throw error instanceof UnavailableError ? new InputError(error.message) : error;
  } finally {
    await runtimes.close();
  }
}

export async function oneAccount(services: AccountServices, name: string): Promise<Principal> {
  const { findAccounts } = await import("../accounts/administration.ts");
  const [principal, ...others] = await findAccounts(services, name);
  if (principal === undefined) {
    throw new InputError(`no realm has an account called \`${name}\``);
  }
  if (others.length > 0) {
    const choices = [principal, ...others].map(({ realm }) => `${name}@${realm}`);
    throw new InputError(`several realms have \`${name}\`; write ${choices.join(" or ")}`);
  }
  return principal;
}

export function recordAct({ audit }: AccountServices, action: string, target?: Principal): void {
  const user = process.env.SUDO_USER ?? process.env.USER ?? process.env.USERNAME;
  audit.record(
    "admin",
    { address: "command line" },
    { action, user, target: target?.name, realm: target?.realm },
  );
}
