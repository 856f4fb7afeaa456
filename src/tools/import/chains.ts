import { InputError } from "../../base/errors.ts";
import { compileStep } from "../../policy/chain.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import { describeLookalike } from "../../yaml/yaml-syntax.ts";
import { Bean, isKnown, itemsOf, textOf } from "./beans.ts";
import { type CustomFilters, originOf } from "./custom-filters.ts";
import { CLOSED, closed, closedIfOverridden, stepOf, type Translation, translateFilter } from "./filters.ts";
import { askForValues } from "./placeholders.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import { shellWord } from "./sources.ts";
import { splitQuoted, splitShiroChain, type WrittenFilter } from "./split.ts";
import { STOCK_FILTERS, stockFilterOf } from "./stock-filters.ts";

/** A chain in the gateway's words. With no steps it lets everyone in. */
interface Chain {
  readonly steps: readonly string[];
  readonly warnings: readonly string[];
  readonly comments: readonly string[];
}

export interface ChainContext {
  readonly setup: Setup;
  readonly filters: CustomFilters;
  readonly report: Report;
  /** Whether the annotations of the whole app become rules too. */
  readonly hasAnnotations: boolean;
}

/** Subclasses of these mostly change how the login or the logout is answered, which the gateway now does. */
const MAY_STAY = ["authc", "logout"];

export function translateChain(written: string, line: number, context: ChainContext): Chain {
  const { setup, report } = context;
  if (!isKnown(written)) {
    return askForValues(written, line, report)
      ? chainOf([{ step: CLOSED, comment: "its filters hold a placeholder" }])
      : chainOf([closed("its filters are computed")]);
  }
  const filters = isClean(written) ? splitShiroChain(written) : undefined;
  if (filters === undefined) {
    return chainOf([closed("its filters are missing or cannot be read")]);
  }
  const translations = filters.flatMap((filter) =>
    translateBound(filter, setup.filters.get(filter.name), line, context),
  );
  const repeated = filters.find(({ name }, index) => filters.findIndex((each) => each.name === name) < index);
  if (repeated !== undefined) {
    const warning = `Shiro checked only the last \`${repeated.name}\` of this rule; the gateway checks each`;
    translations.push({ step: undefined, warning });
  }
  return chainOf(translations);
}

/** The filter for an annotation. Shiro takes each of its names whole, commas and all. */
export function translateCheck(filter: string, names: readonly string[], setup: Setup): Translation {
  const step = stepOf(
    filter,
    names.map((name) => name.trim()),
  );
  // Shiro compared a role with its spaces, which a rule cannot do.
  const isWritable = isClean(step) && (!/role/i.test(filter) || names.every((name) => name === name.trim()));
  return (
    closedIfOverridden(filter, setup) ??
    (isWritable ? checked({ step }) : closed("its names cannot be written in a rule"))
  );
}

/** A chain as it may be shown. The brackets of a custom filter may hold a key. */
export function shownChain(written: string, { filters }: Setup): string {
  const shown = splitShiroChain(written)?.map(({ name, parameters }) => {
    const bean = filters.get(name);
    const isStock = STOCK_FILTERS.has((bean === undefined ? name : stockFilterOf(bean)) ?? "");
    return stepOf(name, isStock || parameters.length === 0 ? parameters : ["..."]);
  });
  return shown?.join(", ") ?? written.replace(/\[.*/s, "[...");
}

function isClean(text: string): boolean {
  return describeLookalike(text) === undefined && !/[^\P{Cc}\t]|\p{Cs}/u.test(text.trim());
}

/** The filters that Shiro puts in front of every chain, the one for unmatched paths included. */
export function translateGlobalFilters(context: ChainContext): Chain {
  const { setup } = context;
  const value = setup.web.take("globalFilters");
  const items = (value === undefined ? [] : itemsOf(value)).flatMap(({ content, line }): (Bean | string)[] =>
    content instanceof Bean ? [content] : splitQuoted(textOf({ content, line })).filter(Boolean),
  );
  const chain = chainOf(
    items.flatMap((item) => {
      const filter = { name: item instanceof Bean ? item.name : item, parameters: [], lostQuotes: false };
      return translateBound(
        filter,
        item instanceof Bean ? item : setup.filters.get(item),
        setup.web.lineOf("globalFilters"),
        context,
      );
    }),
  );
  return { ...chain, steps: chain.steps.filter((step) => step !== "invalidRequest") };
}

/** A chain that passes a request only if each of these would. */
export function joinSteps(...chains: (readonly string[])[]): string[] {
  const steps = [...new Set(chains.flat())].filter((step) => step !== "anon");
  const end = steps.findIndex((step) => step === CLOSED || step === "logout");
  if (steps[end] === CLOSED) {
    return [CLOSED];
  }
  return end === -1 ? steps : steps.slice(0, end + 1);
}

function chainOf(translations: readonly Translation[]): Chain {
  return {
    steps: joinSteps(translations.flatMap(({ step }) => step ?? [])),
    warnings: translations.flatMap(({ warning }) => warning ?? []),
    comments: translations.flatMap(({ comment }) => comment ?? []),
  };
}

function translateBound(
  filter: WrittenFilter,
  bean: Bean | undefined,
  line: number,
  { setup, filters, report, hasAnnotations }: ChainContext,
): Translation[] {
  const { name } = filter;
  const decided = filters.translate(filter);
  if (decided !== undefined) {
    bean?.dismiss();
    return decided.map(checked);
  }
  const stock = bean === undefined ? name : stockFilterOf(bean);
  if (setup.hiddenFilters !== undefined && !MAY_STAY.includes(name)) {
    const doubt = `\`${name}\` may be rebound by the filters on ${report.place(setup.hiddenFilters)}, which cannot be read`;
    const chain = STOCK_FILTERS.has(name) ? name : "CHAIN";
    report.block(
      line,
      `${doubt}, so its rules are closed with noAccess. Say what it stands for:`,
      `--filter ${shellWord(`${name}=${chain}`)}`,
    );
    return [{ step: CLOSED, comment: doubt }];
  }
  if (stock === undefined && MAY_STAY.includes(name)) {
    const warning = `\`${name}\` is rebound${originOf(bean, report)}; the gateway's \`${name}\` stands in for it, without any check that it added`;
    return [{ step: name, warning }];
  }
  if (stock === undefined || !STOCK_FILTERS.has(stock)) {
    bean?.dismiss();
    filters.closes(name, bean, line);
    return [{ step: CLOSED, comment: `\`${name}\` is a custom filter; --filter says what it stands for` }];
  }
  if (stock === "authc" && hasAnnotations && filter.parameters.join() === "permissive") {
    const warning =
      "`authc[permissive]` let everyone in and left the refusal to annotations. Those are now rules, so it is left out";
    return [{ step: undefined, warning }];
  }
  const translation = checked(translateFilter({ ...filter, name: stock }, bean, setup));
  if (translation.step !== undefined && bean?.text("enabled")?.toLowerCase() === "false") {
    const warning = `\`${name}\` was switched off with \`enabled = false\`, but is enforced here; remove it if that is wrong`;
    return [translation, { step: undefined, warning }];
  }
  return [translation];
}

/** The gateway's own parser has the last word, so that what is written always loads. */
function checked(translation: Translation): Translation {
  const { step = "anon" } = translation;
  if (!isKnown(step)) {
    return closed("a setting of its filter holds a placeholder");
  }
  try {
    compileStep(step, FILTERS);
    return translation;
  } catch (error) {
    if (error instanceof InputError) {
      return closed(error.message);
    }
    throw error;
  }
}
