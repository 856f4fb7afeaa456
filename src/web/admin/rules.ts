import { InputError } from "../../base/errors.ts";
import type { Explanation } from "../../policy/explanation.ts";
import type { AppMatrix } from "../../policy/matrix.ts";
import type { Translate } from "../common/answer.ts";
import type { Call } from "../common/endpoint.ts";
import type { Form } from "../common/form.ts";
import { type Content, html } from "../common/html.ts";
import { field, notice, table } from "../common/widgets.ts";
import { queryForm, type View } from "./view.ts";

export const rulesView: View = async (call, query) => {
  const matrix = await call.services.policyTools.matrix();
  const explanation = await explainIfAsked(call, query);

  return (t) => {
    const fields = [
      field({ label: t("Method"), name: "method", value: query.get("method") ?? "GET" }),
      field({ label: t("URL or path"), name: "url", value: query.get("url") }),
      field({ label: t("Username"), name: "user", value: query.get("user"), isOptional: true }),
    ];
    const answer =
      explanation instanceof InputError
        ? notice(t, { words: () => explanation.message, isError: true })
        : explanation && drawExplanation(t, explanation);
    const tables = matrix?.apps.map((app) => drawMatrix(t, app, matrix.columns));
    return html`${queryForm("rules", fields, t("Explain"))}
${answer}
${tables ?? html`<p>${t("This policy is too large to show here. Use the matrix command.")}</p>`}`;
  };
};

async function explainIfAsked(
  { services }: Call,
  query: Form,
): Promise<Explanation | InputError | undefined> {
  const url = query.get("url")?.trim();
  try {
    const user = query.get("user")?.trim() || undefined;
    return url
      ? await services.policyTools.explain({ method: query.get("method")?.trim() || "GET", url, user })
      : undefined;
  } catch (error) {
    if (error instanceof InputError) {
      return error;
    }
    throw error;
  }
}

function drawExplanation(t: Translate, { decision, reason, upstreamTarget, readings }: Explanation): Content {
  const rows = readings.map(({ method, path, app, rule, filters }) => [
    html`<code>${method} ${path}</code>`,
    app,
    rule && html`<code>${rule.text}</code> (${t("line {line}", { line: rule.line })})`,
    filters.map(
      ({ filter, verdict, reason: why }) => html`<div><code>${filter}</code> ${badge(verdict)} ${why}</div>`,
    ),
  ]);
  return html`<p class="notice" lang="en" role="status">${badge(decision)} ${reason}</p>
${upstreamTarget && html`<p>${t("The app would get")} <code>${upstreamTarget}</code></p>`}
${rows.length > 0 && table(t("Explain"), [t("Reading"), t("App"), t("Rule"), t("Filters")], rows)}`;
}

function drawMatrix(t: Translate, { name, mode, rows }: AppMatrix, columns: readonly string[]): Content {
  const cells = rows.map(({ rule, methods, conditions, cells: verdicts }) => [
    html`<code>${rule}</code> ${methods && `(${methods.join(", ")})`}
${conditions.map((text) => html`<div><code>+ ${text}</code></div>`)}`,
    ...verdicts.map(badge),
  ]);
  return html`<h2>${name}${mode === "report" && " (mode: report)"}</h2>
${table(name, [t("Rule"), t("Anonymous"), t("Any user"), ...columns.slice(2)], cells, "grid")}`;
}

function badge(verdict: string): Content {
  return html`<span class="badge ${verdict}">${verdict}</span>`;
}
