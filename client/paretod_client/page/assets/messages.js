// From protobuf's JSON to plain values. There a default is left out, and 64-bit integers, NaN and infinities are strings.

import { sizeOf } from "./variables.js";

const numbers = (values = []) => values.map(Number);
const number = (value = 0) => Number(value);
const shortName = (name, prefix) =>
  name && !`${name}`.endsWith("UNSPECIFIED") ? `${name}`.replace(prefix, "").toLowerCase() : null;
const snakeCase = (name) => name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);

export function readMatrix({ shape: [count = 0, width = 0] = [], values } = {}) {
  const flat = numbers(values);
  return Array.from({ length: count }, (_, row) => flat.slice(row * width, (row + 1) * width));
}

export const readJob = (job) => ({
  id: job.id,
  name: job.name ?? "",
  labels: Object.entries(job.labels ?? {}).sort(),
  state: shortName(job.state, "JOB_STATE_"),
  hasEnded: !["JOB_STATE_QUEUED", "JOB_STATE_RUNNING"].includes(job.state),
  stopReason: shortName(job.stopReason, "STOP_REASON_"),
  error: job.error ?? "",
  isExternal: job.external ?? false,
  algorithm: job.algorithm ?? "",
  // It may have more digits than a number holds.
  seed: job.seed ?? "0",
  objectives: (job.objectives ?? []).map(({ name = "", direction }) => ({
    name,
    maximize: direction === "DIRECTION_MAXIMIZE",
  })),
  generations: number(job.generations),
  evaluations: number(job.evaluations),
  failedEvaluations: number(job.failedEvaluations),
  progress: number(job.progress),
  runSeconds: number(job.runSeconds),
  created: new Date(job.createTime),
});

export const readVariables = (columns = []) =>
  columns.map(({ name = "", shape = [], reals, integers, labels, absent = [] }) => ({
    name,
    shape,
    stride: sizeOf(shape),
    values: labels ?? numbers(integers ?? reals),
    absent,
  }));

export const readSnapshot = (snapshot) => ({
  generation: number(snapshot.generation),
  evaluations: number(snapshot.evaluations),
  progress: number(snapshot.progress),
  feasible: snapshot.front?.feasible ?? false,
  feasibleShare: number(snapshot.feasibleShare),
  hypervolume: number(snapshot.hypervolume),
  estimated: snapshot.hypervolumeEstimated ?? false,
  indicators: Object.fromEntries(
    Object.entries(snapshot.indicators ?? {}).map(([name, value]) => [name, Number(value)]),
  ),
  points: readMatrix(snapshot.front?.objectives),
});

/** Lists describe the model, and each matrix has a row for each solution. */
function readReport(report, byObjective) {
  const [[kind, fields] = []] = Object.entries(report);
  const [model, details] = [kind ? { kind: snakeCase(kind) } : null, {}];
  for (const [name, value] of Object.entries(fields ?? {})) {
    if (value.shape?.length === 2)
      readMatrix(value).forEach((cells, row) => ((details[row] ??= {})[snakeCase(name)] = cells));
    else model[snakeCase(name)] = Array.isArray(value) ? value : numbers(value.values);
  }
  for (const detail of kind === "transportation" ? Object.values(details) : []) {
    detail.objective_intervals = byObjective(
      detail.objective_lower.map((lower, place) => [lower, detail.objective_upper[place]]),
    );
  }
  return { model, details };
}

export function readResult(result, objectives) {
  const byObjective = (values) => Object.fromEntries(objectives.map(({ name }, place) => [name, values[place]]));
  const { front: given = {}, compromise: goals } = result;
  const { model, details } = readReport(result.report ?? {}, byObjective);
  for (const { solution = 0, constraint = "", violation } of result.brokenConstraints ?? []) {
    ((details[solution] ??= {}).broken_constraints ??= []).push({ constraint, violation: number(violation) });
  }
  const compromise = goals && {
    ...Object.fromEntries(
      ["best", "worst", "memberships", "aspiration"].map((key) => [key, byObjective(numbers(goals[key]))]),
    ),
    score: number(goals.score),
    estimated: goals.estimated,
    aspirations_met: goals.aspirationsMet,
  };
  const points = readMatrix(given.objectives);
  const front = {
    points,
    variables: readVariables(given.variables),
    feasible: given.feasible ?? false,
    violation: number(given.violation),
  };
  return {
    front: { ...front, model, details, compromise },
    method: result.method ?? "",
    proof: shortName(result.proof, "PROOF_"),
    gap: result.gap === undefined ? null : Number(result.gap),
    complete: result.complete ?? null,
    notices: result.notices ?? [],
  };
}

export function readTrials(page) {
  const [values, constraints, variables] = [
    readMatrix(page.values),
    readMatrix(page.constraints),
    readVariables(page.variables),
  ];
  return (page.ids ?? []).map((id, row) => ({
    id,
    state: shortName(page.states[row], "TRIAL_STATE_"),
    point: values[row],
    constraints: constraints[row] ?? [],
    variables,
    row,
  }));
}
