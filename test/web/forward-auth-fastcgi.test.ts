import { expect, it } from "vitest";
import { describeWith } from "../support/services.ts";
import { startWireApp } from "../support/wire.ts";
import { startExample } from "./forward-auth-site.ts";

describeWith(["nginx", "/etc/nginx/fastcgi.conf"], "the FastCGI block of nginx.conf", () => {
  it("gives PHP the gateway's word on who is there, and nothing of the client's", async () => {
    const php = await startWireApp();
    const edit = (text) =>
      text
        .replace(/^ *# location ~.*?# \}/gms, (block) => block.replace(/^ *# /gm, ""))
        .replaceAll("127.0.0.1:9001", `127.0.0.1:${php.port}`);
    const site = await startExample("nginx", { edit });
    const names = [
      "Remote-User",
      "Remote-Groups",
      "Remote-Assertion",
      "X-Original-URL",
      "X-Forwarded-Prefix",
    ];
    const headers = Object.fromEntries(names.map((name) => [name, "forged"]));

    async function sentWith(cookie) {
      const reply = site.wiki("/public/a.php", { cookie, headers });
      const wire = await php.accept();
      // The empty record of standard input follows the parameters.
      const sent = await wire.through("\x01\x05\x00\x01\x00\x00");
      wire.socket.destroy();
      await reply;
      return sent;
    }
    const [anonymous, signedIn] = [await sentWith("a=1"), await sentWith(`a=1; ${await site.signIn()}`)];
    expect(anonymous).not.toMatch(/forged|HTTP_REMOTE_USER/);
    expect(signedIn).not.toMatch(/forged|otemon_/);
    expect(signedIn).toContain("HTTP_REMOTE_USERbob");
    expect(signedIn).toContain("HTTP_COOKIEa=1");
  });
});
