// How far a result can be trusted, in the words of the command line and the report.

export function verdictOf({ method, proof, gap, complete, front }, objectives) {
  if (!method) return "";
  const opening = `Method: ${method}.`;
  if (proof === "infeasible") return `${opening} It is proven that no solution meets all the constraints.`;
  if (proof === "unbounded")
    return `${opening} It is proven that there is no best solution: an objective can be improved without end.`;
  if (proof === "optimal") {
    const claim = `${front.points.length === 1 ? "The" : "Every"} solution is proven ${objectives.length > 1 ? "Pareto-" : ""}optimal`;
    if (complete === null || objectives.length === 1) return `${opening} ${claim}.`;
    return `${opening} ${claim}, and ${complete ? "this is the whole front" : "the front has more points than these"}.`;
  }
  if (!front.feasible) return opening;
  return `${opening} Optimality is not proven${gap === null ? "" : `; the gap is at most ${Number((100 * gap).toPrecision(2))}%`}.`;
}
