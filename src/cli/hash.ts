import { type AddCommand, print } from "./command.ts";
import { readNewPassword } from "./password-prompt.ts";

export const addHash: AddCommand = (program) => {
  program
    .command("hash")
    .description("print the argon2id hash of a password, read from a prompt or standard input")
    .action(async () => {
      const { hashPassword } = await import("../passwords/argon2.ts");
      print(await hashPassword(await readNewPassword()));
    });
};
