// The parts of the API that the dashboard reads. api/openapi.json describes all of it.

type Prior = { type: string; density?: number; probabilities?: number[] };

type Measure = "ndcg" | "rmse" | "nrmse";

interface Progress {
  iteration: number;
  stage: string;
  nrmse: number;
  nrmse_basis: string;
  rmse?: number;
  ndcg?: number;
  elapsed_seconds: number;
}

interface Spec {
  task: string;
  rank: number | null;
  biases: boolean;
  u_prior: Prior;
  v_prior: Prior;
  channel: { type: string; noise_variance?: number };
  estimator: string;
  algorithm: string;
  duplicates: string | null;
  publish_as: string | null;
  warm_start: string | null;
  extends?: string;
  ordered?: string;
}

interface FeaturesReport {
  features: number;
  matched: number;
  added: number;
  skipped: string[];
}

interface DataOverview {
  rows: number;
  columns: number;
  entries: number;
  duplicates: number;
  missing: number;
  skipped_lines: number;
  weighted: boolean;
  mean_square?: number;
  noise_variance?: number;
  format?: string;
  compression?: string;
  layout?: string;
  encoding?: string;
  delimiter?: string;
  decimal?: string;
  header?: boolean;
  fields?: {
    row: string;
    column: string;
    value: string | null;
    weight: string | null;
    time?: string;
    event?: string;
    ignored: string[];
  };
  categories?: string[];
  carried?: string[];
  feedback?: string;
  event_weights?: Record<string, number>;
  earlier_entries?: number;
  validation?: { entries: number; unseen: number };
  truth?: { entries: number; unseen: number };
  row_features?: FeaturesReport;
  column_features?: FeaturesReport;
  warnings: string[];
}

interface Summary {
  converged: boolean;
  stop_reason: string;
  iterations: number;
  rank: number;
  noise_variance: number;
  nrmse: number;
  nrmse_basis: string;
  rmse: number;
  baseline?: { name: string; rmse?: number; ndcg?: number };
  rmse_baseline?: { name: string; rmse?: number };
  fit_seconds: number;
  factor_strengths: number[];
  u_prior: Prior;
  v_prior: Prior;
  ndcg?: number;
  recall?: number;
  table?: TableSummary;
  warnings: string[];
}

interface ColumnSummary {
  name: string;
  kind: string;
  holes: number;
  error: number | null;
  baseline: number | null;
  coverage: number | null;
}

interface TableSummary {
  error: number | null;
  baseline: number | null;
  ordered?: string;
  periods?: number[];
  columns: ColumnSummary[];
}

interface TablePage {
  total: number;
  columns: { name: string; kind: string }[];
  ids: string[];
  values: (number | string | null)[][];
  /** Null where the value was observed. */
  std: (number | null)[][];
}

interface Preview {
  task: string;
  reason?: string;
  hint?: string;
  data: DataOverview;
  sample: { row: string; column: string; value: number }[];
}

interface Job {
  id: string;
  status: "queued" | "running" | "succeeded" | "failed" | "canceled";
  created_at: string;
  spec: Spec;
  data: DataOverview;
  progress: Progress | null;
  result: Summary | null;
  error: { detail: string } | null;
}

interface Name {
  name: string;
  job: string;
  updated_at: string;
}

interface Version {
  published_at: string;
  current: boolean;
  job: Job;
}

type Facet =
  | { name: string; kind: "number"; min: number; max: number }
  | { name: string; kind: "category"; values: { value: string; items: number }[] }
  | { name: string; kind: "flag" | "date" | "text" };

interface Outline {
  title: string | null;
  attributes: Facet[];
  rating_scale: [number, number] | null;
  feedback: string | null;
  has_times: boolean;
}

interface Item {
  id: string;
  attributes?: Record<string, unknown>;
}

interface Findings {
  found: (Item & { value?: number })[];
  total: number;
  known?: boolean;
}

interface Recommended {
  item: string;
  score: number;
  std: number;
  rating?: number;
  because?: string[];
  attributes?: Record<string, unknown>;
}

interface Recommendations {
  items: Recommended[];
  known: boolean;
  note?: string;
}

interface Forecast {
  nrmse: number;
  nrmse_gaussian: number;
  phase: string;
  feasible: boolean | null;
  required: { observed_fraction: number | null; snr_db: number | null } | null;
  caveats: string[];
}

interface Sweep {
  x: { field: string; values: number[] };
  y: { field: string; values: number[] };
  /** A row for each y. */
  nrmse: number[][];
  phase: string[][];
}

// Browsers have it, and older releases of TypeScript do not know it.
declare var DecompressionStream: new (format: "gzip") => TransformStream<Uint8Array, Uint8Array>;
