// Data to try the service with. It is drawn here, and is the same every time.

/** @typedef {{ files: Record<string, File>, spec: Record<string, unknown> }} Submission */

/** A generator of uniform and of normal numbers. */
function seeded() {
  let state = 2463534242;
  const uniform = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  return { uniform, normal: () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

/**
 * @template T
 * @param {number} length
 * @param {(at: number) => T} make
 */
const list = (length, make) => Array.from({ length }, (_, at) => make(at));

/**
 * @param {number[]} left
 * @param {number[]} right
 */
const dot = (left, right) => left.reduce((sum, value, at) => sum + value * right[at], 0);

/**
 * Stars from 1,500 users for 600 titled items. Users tend to pick what is popular or suits them.
 * @returns {Submission}
 */
export function sampleShop() {
  const { uniform, normal } = seeded();
  const draw = () => ({ bias: 0.3 * normal(), tastes: list(8, (at) => 0.92 ** at * normal()) });
  const items = list(600, draw);
  const lines = list(1500, draw).flatMap((user, row) =>
    items.flatMap((item, column) => {
      const liking = dot(user.tastes, item.tastes);
      if (uniform() > 1 / (1 + Math.exp(2.5 + (2 * column) / items.length - liking))) return [];
      const stars = Math.round(2.8 + user.bias + item.bias + 0.35 * liking + 0.5 * normal());
      return [`user-${row + 1},item-${column + 1},${Math.min(5, Math.max(1, stars))}\n`];
    })
  );
  const catalogue = items.map(({ tastes }, column) => {
    const genre = ["Jazz", "Folk", "Rock", "Soul"][2 * Number(tastes[0] > 0) + Number(tastes[1] > 0)];
    return `item-${column + 1},${genre} album ${column + 1},${genre}\n`;
  });
  return {
    files: {
      data: new File(["user,item,rating\n", lines.join("")], "sample-ratings.csv"),
      column_features: new File(["item,title,genre\n", catalogue.join("")], "sample-albums.csv"),
    },
    spec: { task: "recommendation" },
  };
}

/**
 * A product of ±1 and Gaussian factors, of which three tenths are seen at 10 dB.
 * @returns {Submission}
 */
export function sampleBinary() {
  const { uniform, normal } = seeded();
  const rank = 6;
  const [u, v] = [list(300, () => list(rank, () => Math.sign(normal()))), list(200, () => list(rank, normal))];
  const truth = u.map((row) => v.map((column) => dot(row, column)));
  const seen = truth.map((row) =>
    row.map((value) => (uniform() < 0.3 ? value + Math.sqrt(rank / 10) * normal() : null))
  );
  const file = (/** @type {(number | null)[][]} */ matrix) =>
    new File(
      [matrix.map((row) => row.map((value) => value?.toFixed(3) ?? "NA").join(",")).join("\n")],
      "sample-binary.csv",
    );
  return { files: { data: file(seen), truth: file(truth) }, spec: { rank, u_prior: "binary" } };
}
