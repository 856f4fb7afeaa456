import { randomBytes, randomUUID } from "node:crypto";
import { dirname, join } from "node:path";
import { InputError } from "../base/errors.ts";
import { type AddCommand, configFileOf, print } from "./command.ts";
import { writeNewFiles } from "./new-files.ts";

export const addInit: AddCommand = (program) => {
  program
    .command("init")
    .description(
      "write a starting gateway.yaml, users.yaml and secret.key, with one admin and a generated password",
    )
    .requiredOption("--upstream <url>", "where the app listens, such as http://127.0.0.1:9000")
    .action(({ upstream }, command) => init(upstream, configFileOf(command)));
};

async function init(upstreamText: string, configFile: string): Promise<void> {
  const [{ parseOrigin }, { hashPassword }] = await Promise.all([
    import("../yaml/values.ts"),
    import("../passwords/argon2.ts"),
  ]);
  let upstream: URL;
  try {
    upstream = parseOrigin(upstreamText, "http://127.0.0.1:9000");
  } catch (error) {
    throw error instanceof InputError ? new InputError(`--upstream: ${error.message}`) : error;
  }
  // On the app's own port, the gateway would forward to itself.
  const port = upstream.port === "8080" ? 8081 : 8080;
  const password = randomBytes(15).toString("base64url");
  const usersFile = join(dirname(configFile), "users.yaml");
  const keyFile = join(dirname(configFile), "secret.key");
  writeNewFiles([
    { path: configFile, text: startingConfig(upstream.origin, port) },
    { path: usersFile, text: startingUsers(await hashPassword(password)), isPrivate: true },
    { path: keyFile, text: `${randomBytes(32).toString("base64")}\n`, isPrivate: true },
  ]);

  print(`Wrote ${configFile}, ${usersFile} and ${keyFile}. Back the key up: it encrypts the secrets in the store.

  Username: admin
  Password: ${password}

The password is not shown again. Run \`otemon serve${configFile === "gateway.yaml" ? "" : ` -c ${configFile}`}\`, then open http://127.0.0.1:${port}`);
}

function startingConfig(upstream: string, port: number): string {
  return `listen: 127.0.0.1:${port}
secretKey: \${file:secret.key}

realms:
  - type: file
    path: users.yaml

roles:
  admin: ["*"]

apps:
  app:
    upstream: ${upstream}
    identity: headers # the app receives Remote-User and Remote-Groups
    chains: # the first match wins, and a path with no match is refused
      /logout: logout
      /admin/**: authc, roles[admin]
      /**: authc
`;
}

function startingUsers(hash: string): string {
  return `# \`otemon hash\` prints the hash for a new password.
users:
  admin:
    id: ${randomUUID()}
    password: ${hash}
    roles: [admin]
`;
}
