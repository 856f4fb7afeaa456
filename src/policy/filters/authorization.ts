import type { FilterType, Visit } from "../chain.ts";
import type { Subject } from "../facts.ts";
import { parseMethods } from "../methods.ts";
import { PASS, type Verdict } from "../verdict.ts";

export const authcBasic: FilterType = schemeFilter("Basic", ', charset="UTF-8"', ({ inquiry, app }) =>
  inquiry.basic(app),
);

export const authcBearer: FilterType = schemeFilter("Bearer", "", ({ inquiry, app }) => inquiry.bearer(app));

/** A filter that takes credentials from the Authorization header. It never makes a session. */
function schemeFilter(
  scheme: string,
  challengeOptions: string,
  identify: (visit: Visit) => Promise<Subject | undefined>,
): FilterType {
  const hasScheme = new RegExp(`^${scheme}(?:\\s|$)`, "i");
  const challenge = `${scheme} realm="application"${challengeOptions}`;
  const missing: Verdict = { kind: "login", reason: `needs ${scheme} credentials`, challenge };
  const wrong: Verdict = { kind: "login", reason: `the ${scheme} credentials are wrong`, challenge };

  return {
    needs: "login",
    create(parameters = []) {
      const isPermissive = parameters.includes("permissive");
      const methods = parseMethods(parameters.filter((parameter) => parameter !== "permissive"));

      return async (visit): Promise<Verdict> => {
        if (visit.subject?.authenticated || (methods.size > 0 && !methods.has(visit.method))) {
          return PASS;
        }
        if (!hasScheme.test(visit.request.headers.authorization ?? "")) {
          return isPermissive ? PASS : missing;
        }
        const subject = await identify(visit);
        return subject === undefined ? wrong : { kind: "identified", subject };
      };
    },
  };
}
