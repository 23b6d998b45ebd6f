// What a check or a trial found.

import { element } from "./owner.js";

export const hasLevel = (findings, level) => findings.some((finding) => finding.level === level);

/** The findings of one level, each with its cure. */
export function listed(findings, level, className) {
  return findings
    .filter((finding) => finding.level === level)
    .map(({ message, cure }) => element("div", { className }, element("p", {}, message), element("p", { className: "note" }, cure)));
}

export const mostSeriousFirst = (findings) => [...listed(findings, "fault", "notice serious"), ...listed(findings, "warning", "notice")];
