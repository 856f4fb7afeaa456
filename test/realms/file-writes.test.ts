import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { InputError } from "../../src/base/errors.ts";
import { rewriteFile } from "../../src/realms/locked-file.ts";
import { readUsersFile } from "../../src/realms/users-file.ts";
import { folderWith, later } from "../support/cleanup.ts";
import { ROOT } from "../support/command.ts";
import { quickHash, USERS } from "../support/gateway.ts";
import { openRealm } from "../support/realms.ts";

const HASH = USERS.carol.password;
const TEXT = `# Who may sign in
users:
  # Staff
  alice:
    password: ${HASH} # set in May
    roles: [admin, editor]
    phone: 0123

  # Contractors
  bob:
    password: "${HASH}"
    roles:
  "007":
    password: ${HASH}

# The end
`;

async function open(text = TEXT) {
  const opened = await openRealm({ type: "file", path: "users.yaml" }, { files: { "users.yaml": text } });
  const file = join(opened.folder, "users.yaml");
  return { ...opened, file, writes: opened.realm.writes, text: () => readFileSync(file, "utf8") };
}

function newcomer(name) {
  return { name, passwordHash: HASH, roles: [], disabled: false };
}

/** Runs a script on the built package, in a process of its own. */
function startWriter(script, ...args) {
  const child = spawn(process.execPath, ["--input-type=module", "-e", script, ...args], {
    cwd: ROOT,
    stdio: ["ignore", "pipe", "inherit"],
  });
  later(() => child.kill("SIGKILL"));
  let output = "";
  child.stdout.on("data", (chunk) => {
    output += chunk;
  });
  return { child, closed: once(child, "close"), lines: () => output.split("\n").slice(0, -1) };
}

const ADD_MANY = `
  import { writeSync } from "node:fs";
  import { editUsersFile } from "./dist/realms/users-editor.js";
  const [file, passwordHash, prefix, count] = process.argv.slice(1);
  const { writes } = editUsersFile(file, {}, () => {});
  for (let index = 0; index < Number(count); index++) {
    await writes.add({ name: prefix + index, passwordHash, roles: [], disabled: false });
    writeSync(1, prefix + index + "\\n");
  }`;

describe("writing the users file", () => {
  it("changes one value and nothing else, and is seen at once", async () => {
    const { writes, text, outcome, plan } = await open();
    const next = await quickHash("new");
    expect(await writes.setPassword("alice", next)).toBe(true);
    expect(text()).toBe(TEXT.replace(HASH, () => next));
    expect([await outcome("alice", "new"), await outcome("alice")]).toEqual(["accepted", "wrongPassword"]);
    expect([...plan.canWrite].sort()).toEqual(Object.keys(writes).sort());
  });

  it("adds, locks, unlocks and removes, and keeps the comments", async () => {
    const { writes, realm, text } = await open();
    const erin = { ...newcomer("erin"), email: "erin@example.com", roles: ["a", "b"], disabled: true };
    expect(await writes.add(erin)).toBe(true);
    expect(await realm.find("erin")).toMatchObject({
      roles: ["a", "b"],
      disabled: true,
      attributes: { email: erin.email },
    });
    await writes.setDisabled("erin", false);
    await writes.setDisabled("007", true);
    expect([(await realm.find("erin")).disabled, (await realm.find("007")).disabled]).toEqual([false, true]);
    expect(await writes.remove("bob")).toBe(true);
    expect(await realm.find("bob")).toBeUndefined();
    expect(text().match(/#.*/g)).toEqual(TEXT.match(/#.*/g));
  });

  it("can be emptied and filled again", async () => {
    const { writes, text } = await open(`users:\n  bob:\n    password: ${HASH}\n`);
    await writes.remove("bob");
    await writes.add(newcomer("erin"));
    expect(text().replace(/id: [\da-f-]{36}/, "id: ID")).toBe(
      `users:\n  erin:\n    id: ID\n    password: ${HASH}\n`,
    );
  });

  it("does nothing for a name that is unknown, or taken in any letter case", async () => {
    const { writes, text } = await open();
    expect([
      await writes.add(newcomer("ALICE")),
      await writes.setPassword("nobody", HASH),
      await writes.setDisabled("nobody", true),
      await writes.remove("nobody"),
      text(),
    ]).toEqual([false, false, false, false, TEXT]);
  });

  it("keeps a name that looks like YAML a name", async () => {
    const { writes, realm } = await open();
    for (const name of ["*alice", "a: {roles: [admin]}", "#x", "null", "!x", "- y", "${HOME}", "张三"]) {
      await writes.add(newcomer(name));
      expect(await realm.find(name)).toMatchObject({ name, roles: [] });
    }
  });

  it("writes nothing that would not load", async () => {
    const { writes, text } = await open();
    for (const name of ["__proto__", "<<", "a\nb", " x", ""]) {
      await expect(writes.add(newcomer(name))).rejects.toThrow(InputError);
    }
    await expect(writes.setPassword("alice", "clear text")).rejects.toThrow(InputError);
    expect(text()).toBe(TEXT);
  });

  it("never changes a second account through an alias", async () => {
    const shared = `users:\n  a: &same\n    password: ${HASH}\n  b: *same\n`;
    const { writes, text } = await open(shared);
    await expect(writes.setPassword("a", await quickHash("new"))).rejects.toThrow("alias");
    await expect(writes.setDisabled("b", true)).rejects.toThrow("alias");
    await expect(writes.remove("a")).rejects.toThrow("alias");
    expect(text()).toBe(shared);
  });

  it("keeps a link, the mode and Windows line endings, and leaves no file behind", async () => {
    const windows = `\ufeff${TEXT.replaceAll("\n", "\r\n")}`;
    const folder = folderWith({ "real.yaml": windows });
    const [real, link] = [join(folder, "real.yaml"), join(folder, "link.yaml")];
    chmodSync(real, 0o640);
    symlinkSync("real.yaml", link);
    const { realm } = await openRealm({ type: "file", path: link });
    const next = await quickHash("new");
    await realm.writes.setPassword("alice", next);
    expect(readFileSync(real, "utf8")).toBe(windows.replace(HASH, () => next));
    expect([lstatSync(link).isSymbolicLink(), statSync(real).mode & 0o777]).toEqual([true, 0o640]);
    expect(readdirSync(folder).sort()).toEqual(["link.yaml", "real.yaml"]);
  });

  it("starts over if an editor saves meanwhile", async () => {
    const file = join(folderWith({ list: "one\n" }), "list");
    await rewriteFile(file, (content) => {
      if (!content.includes("two")) {
        writeFileSync(file, "one\ntwo\n");
      }
      return `${content}three\n`;
    });
    expect(readFileSync(file, "utf8")).toBe("one\ntwo\nthree\n");
  });

  it("loses nothing when several processes write at once", { timeout: 90_000 }, async () => {
    const { file, writes } = await open();
    const writers = ["a", "b", "c"].map((prefix) => startWriter(ADD_MANY, file, HASH, prefix, "15"));
    await Promise.race(writers.map(({ child }) => once(child.stdout, "data")));
    await Promise.all(Array.from({ length: 15 }, (_, index) => writes.add(newcomer(`d${index}`))));
    expect((await Promise.all(writers.map(({ closed }) => closed))).map(([code]) => code)).toEqual([0, 0, 0]);
    expect(readUsersFile(file).size).toBe(63);
  });

  it("waits for a writer that holds the lock, and goes on when it is killed", async () => {
    const { file, writes, folder } = await open();
    const hold = `
      import { writeSync } from "node:fs";
      import { rewriteFile } from "./dist/realms/locked-file.js";
      await rewriteFile(process.argv[1], () => {
        writeSync(1, "holding");
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      });`;
    const { child } = startWriter(hold, file);
    await once(child.stdout, "data");
    writeFileSync(join(folder, ".users.yaml.new"), "users:\n  half");
    const adding = writes.add(newcomer("erin"));
    expect(await Promise.race([adding, sleep(300, "waiting")])).toBe("waiting");
    child.kill("SIGKILL");
    expect(await adding).toBe(true);
    expect(readdirSync(folder)).not.toContain(".users.yaml.new");
  });

  it("keeps every acknowledged write through a kill in mid-write", { timeout: 90_000 }, async () => {
    const { file } = await open();
    const acknowledged = ["alice", "bob", "007"];
    for (const delay of [0, 3, 7, 13, 29]) {
      const { child, closed, lines } = startWriter(ADD_MANY, file, HASH, `after${delay}-`, "100000");
      await once(child.stdout, "data");
      await sleep(delay);
      child.kill("SIGKILL");
      await closed;
      acknowledged.push(...lines());
      expect([...readUsersFile(file).keys()]).toEqual(expect.arrayContaining(acknowledged));
    }
  });
});
