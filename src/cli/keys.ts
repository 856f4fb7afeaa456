import { recordAct, withAccounts } from "./accounts.ts";
import { type AddCommand, print } from "./command.ts";

export const addKeys: AddCommand = (program) => {
  program
    .command("keys")
    .description("manage the keys that sign assertions and ID tokens")
    .command("rotate")
    .description("publish new keys, which take over once every verifier can have fetched them")
    .option("--now", "for a leaked key: drop the old ones at once, and with them all that they signed")
    .action(({ now: atOnce = false }, command) =>
      withAccounts(command, async (services) => {
        const { ALGORITHMS, ANNOUNCED_FOR, Keyring } = await import("../sso/keyring.ts");
        const keyring = new Keyring(services.store, services.now, () => services.config.secretKeys);
        const when = atOnce ? "now" : `in ${ANNOUNCED_FOR / 60_000} minutes`;
        for (const algorithm of ALGORITHMS) {
          const isRotated = await keyring.rotate(algorithm, atOnce);
          print(
            isRotated
              ? `${algorithm}: a new key is published, and signs ${when}`
              : `${algorithm}: not in use`,
          );
        }
        recordAct(services, "rotateKeys");
      }),
    );
};
