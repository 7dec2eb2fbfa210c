// The parts of the API that the dashboard reads. api/openapi.json describes all of it.

type Prior = { type: string; density?: number; probabilities?: number[] };

interface Progress {
  iteration: number;
  stage: string;
  nrmse: number;
  nrmse_basis: string;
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
  fit_seconds: number;
  factor_strengths: number[];
  u_prior: Prior;
  v_prior: Prior;
  ndcg?: number;
  recall?: number;
  warnings: string[];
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
