import { basename, extname } from "node:path";
import { InputError } from "../../base/errors.ts";
import { reportLeftovers } from "./leftovers.ts";
import { importLogin } from "./login.ts";
import { gatewayText, type Upstream, usersText } from "./output.ts";
import { readIni } from "./read-ini.ts";
import { readJava } from "./read-java.ts";
import { readXml } from "./read-xml.ts";
import { importRealms } from "./realms.ts";
import { Report } from "./report.ts";
import { importRules } from "./rules.ts";
import { importSession } from "./session.ts";
import type { Setup, ShiroVersion } from "./setup.ts";

interface ConvertOptions {
  readonly file: string;
  readonly upstream: Upstream;
  readonly version: ShiroVersion | undefined;
}

interface Conversion {
  readonly gateway: string;
  readonly users: string;
  readonly ruleCount: number;
  readonly userCount: number;
  readonly report: Report;
}

type Reader = (text: string, report: Report) => Setup;

const READERS: ReadonlyMap<string, Reader> = new Map([
  [".ini", readIni],
  [".xml", readXml],
  [".java", readJava],
]);

/** Turns the text of a Shiro configuration into the text of gateway.yaml and users.yaml. */
export async function convert(
  text: string,
  { file, upstream, version }: ConvertOptions,
): Promise<Conversion> {
  const report = new Report();
  const setup = (READERS.get(extname(file).toLowerCase()) ?? guessReader(text))(text, report);
  const hasObjects = setup.beans.some((bean) => bean.line > 0 && bean.shiroClass !== undefined);
  if (setup.rules.length + setup.users.length + setup.roles.length === 0 && !hasObjects) {
    throw new InputError(
      "no Shiro rules, users or objects were found; give a shiro.ini, or the Spring XML or Java class that holds the filter chains",
    );
  }
  const login = importLogin(setup, upstream.contextPath, report);
  const rules = importRules(setup, version, report);
  const session = importSession(setup, report);
  const realms = await importRealms(setup, report);
  reportLeftovers(setup, report);
  report.note(
    undefined,
    "annotation checks (@RequiresRoles, @RequiresPermissions) live in the app's controllers and are not carried over; write a rule for each before you take Shiro out",
  );
  if (upstream.contextPath === "") {
    report.note(
      undefined,
      "the rules assume that the app is at the root. Under a context path they would miss their pages: import again with it in --upstream, as in http://127.0.0.1:8080/shop",
    );
  }
  const imported = { ...realms, sourceName: basename(file), upstream, login, session, rules };
  return {
    gateway: gatewayText(imported, report),
    users: usersText(imported),
    ruleCount: rules.filter(({ pattern }) => pattern !== undefined).length,
    userCount: realms.users.length,
    report,
  };
}

/** For names such as shiro.ini.template. */
function guessReader(text: string): Reader {
  if (text.trimStart().startsWith("<")) {
    return readXml;
  }
  return /^[ \t]*\[(?:main|users|urls)\][ \t]*$/m.test(text) || !text.includes(");") ? readIni : readJava;
}
