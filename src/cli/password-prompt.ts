import { isUtf8 } from "node:buffer";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { InputError } from "../base/errors.ts";

/** From a hidden prompt or from standard input. Never from an argument, which `ps` and the shell's history show. */
export async function readNewPassword(): Promise<string> {
  return refuseEmpty(process.stdin.isTTY ? await askTwice() : await readPiped());
}

/** The same for a password that is only tried, and so asked for once. */
export async function readPassword(): Promise<string> {
  const [password = ""] = process.stdin.isTTY ? await askHidden(["Password: "]) : [await readPiped()];
  return refuseEmpty(password);
}

function refuseEmpty(password: string): string {
  if (password === "") {
    throw new InputError("the password is empty");
  }
  return password;
}

async function readPiped(): Promise<string> {
  const bytes = await buffer(process.stdin);
  const password = new TextDecoder().decode(bytes).replace(/\r?\n$/, "");
  if (!isUtf8(bytes) || /[\r\n\0]/.test(password)) {
    throw new InputError("standard input must be one line of UTF-8: the password");
  }
  return password;
}

async function askTwice(): Promise<string> {
  const [password = "", again] = await askHidden(["Password: ", "Again: "]);
  if (password !== again) {
    throw new InputError("the two passwords differ");
  }
  return password;
}

/** From prompts, or from two lines of standard input. */
export async function readLogin(): Promise<{ username: string; password: string }> {
  if (!process.stdin.isTTY) {
    const [username, password, ...rest] = (await buffer(process.stdin))
      .toString()
      .replace(/\r?\n$/, "")
      .split(/\r?\n/);
    if (username === undefined || !password || rest.length > 0) {
      throw new InputError("standard input must be two lines: the name, and the password");
    }
    return { username, password };
  }
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const username = await new Promise<string>((resolve) =>
    terminal.once("close", () => resolve("")).question("Username: ", resolve),
  );
  terminal.close();
  const [password = ""] = await askHidden(["Password: "]);
  return { username: username.trim(), password };
}

async function askHidden(prompts: readonly string[]): Promise<string[]> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const answers: string[] = [];
  try {
    for (const prompt of prompts) {
      process.stderr.write(prompt);
      const { value, done } = await lines.next();
      process.stderr.write("\n");
      if (done) {
        throw new InputError("no password was given");
      }
      answers.push(value);
    }
    return answers;
  } finally {
    terminal.close();
  }
}
