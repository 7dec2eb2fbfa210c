// Data to try the service with. It is drawn here, and is the same every time.

/** @typedef {import("./options.js").Submission} Submission */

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

const GENRES = ["Jazz", "Folk", "Rock", "Soul", "Ambient", "Blues"];
const MOODS = `Amber Quiet Electric Paper Northern Velvet Restless Silver Hollow Golden Distant Wild Slow Winter Neon
  Salt Midnight Early Broken Open Copper Faded Secret Rolling Blue`.split(/\s+/);
const THINGS = `Harbours Gardens Letters Rivers Lanterns Highways Mornings Orchards Signals Tides Windows Valleys
  Engines Postcards Islands Echoes Rooftops Seasons Bridges Meadows Stations Mirrors Sparrows Canyons`.split(/\s+/);

/**
 * Stars from 1,500 users for 600 made-up albums. Users tend to pick what is popular or suits them.
 * @returns {Submission}
 */
function shop() {
  const { uniform, normal } = seeded();
  const draw = () => ({ bias: 0.3 * normal(), tastes: list(8, (at) => 0.92 ** at * normal()) });
  const items = list(MOODS.length * THINGS.length, draw);
  const lines = list(1500, draw).flatMap((user, row) =>
    items.flatMap((item, column) => {
      const liking = dot(user.tastes, item.tastes);
      if (uniform() > 1 / (1 + Math.exp(3 + (2 * column) / items.length - 0.8 * liking))) return [];
      const stars = Math.round(2.6 + user.bias + item.bias + 0.35 * liking + 0.5 * normal());
      return [`user-${row + 1},item-${column + 1},${Math.min(5, Math.max(1, stars))}\n`];
    })
  );
  const catalogue = items.map(({ tastes }, column) => {
    const leanings = GENRES.map((_, at) => tastes[at >> 1] * (at % 2 ? -1 : 1));
    const genres = GENRES.filter((_, at) => leanings[at] > 1 || leanings[at] === Math.max(...leanings));
    // The lists' lengths share no factor, so every pair comes once.
    const title = `${MOODS[column % MOODS.length]} ${THINGS[(7 * column) % THINGS.length]}`;
    return `item-${column + 1},${title},${genres.join("|")},${Math.round(1992 + 30 * Math.tanh(tastes[3] / 2))}\n`;
  });
  return {
    files: {
      data: new File(["user,item,rating\n", lines.join("")], "sample-ratings.csv"),
      column_features: new File(["item,title,genres,year\n", catalogue.join("")], "sample-albums.csv"),
    },
    spec: { task: "recommendation" },
  };
}

/**
 * Measurements of 400 made-up flats, each in its own units, with a tenth missing.
 * @returns {Submission}
 */
function flats() {
  const { uniform, normal } = seeded();
  const lines = list(400, (row) => {
    const [size, centre, age] = list(3, normal);
    const area = 68 * Math.exp(0.35 * size + 0.05 * normal());
    const cells = [
      ["outskirts", "suburb", "centre"][Number(centre > -0.5) + Number(centre > 0.6)],
      area.toFixed(1),
      Math.max(1, Math.round(area / 26 + 0.3 * normal())),
      Math.round(1978 - 18 * age - 7 * centre + 3 * normal()),
      (5 * Math.exp(-0.5 * centre + 0.1 * normal())).toFixed(1),
      Math.round(area * 110 * Math.exp(0.25 * age + 0.08 * normal())),
      Math.round(area * 14 * Math.exp(0.2 * centre - 0.06 * age + 0.06 * normal())),
    ];
    return `flat-${row + 1},${cells.map((cell) => (uniform() < 0.1 ? "" : cell)).join(",")}\n`;
  });
  const head = "flat,district,area_m2,rooms,built,km_to_centre,heating_kwh,rent\n";
  return { files: { data: new File([head, ...lines], "sample-flats.csv") }, spec: {} };
}

/**
 * Four weeks of six made-up thermometers, by the hour. Now and then one fails for a while.
 * @returns {Submission}
 */
function thermometers() {
  const { uniform, normal } = seeded();
  const places = ["roof", "garden", "yard", "porch", "shed", "cellar"];
  const [outages, weather] = [places.map(() => 0), [0, 0]];
  const lines = list(28 * 24, (hour) => {
    weather.forEach((before, at) => weather[at] = 0.97 * before + 0.4 * normal());
    const cells = places.map((_, at) => {
      outages[at] = uniform() < 0.015 ? 4 + 14 * uniform() : outages[at] - 1;
      const day = Math.sin((2 * Math.PI * (hour - 9 - at / 2)) / 24);
      const degrees = 14 + (5 - 0.7 * at) * day + weather[0] + (0.6 - at / 4) * weather[1] + 0.4 * normal();
      return outages[at] > 0 ? "" : degrees.toFixed(1);
    });
    return `${new Date(Date.UTC(2025, 4, 1, hour)).toISOString().slice(0, 16).replace("T", " ")},${cells.join(",")}\n`;
  });
  const data = new File([`time,${places.join(",")}\n`, ...lines], "sample-thermometers.csv");
  return { files: { data }, spec: { ordered: "rows" } };
}

/**
 * A product of ±1 and Gaussian factors, of which three tenths are seen at 10 dB.
 * @returns {Submission}
 */
function binaryFactors() {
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

export const SAMPLES = [
  { label: "A record shop", about: "Ratings of albums with titles and genres", make: shop },
  { label: "A table of flats", about: "Columns in different units, with holes", make: flats },
  { label: "Thermometers", about: "Hourly series with outages", make: thermometers },
  { label: "Binary factors", about: "A planted matrix, beside what theory predicts", make: binaryFactors },
];
