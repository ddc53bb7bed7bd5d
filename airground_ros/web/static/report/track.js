// Where an agent was at any moment.

const TRAIL_S = 60;

// How many of the rising values are at most `limit`.
export function countUpTo(values, limit) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function stateAt({ times_s: timesS, path, heights_m: heightsM }, nowS) {
  const passed = countUpTo(timesS, nowS);
  const [from, to] = [Math.max(passed - 1, 0), Math.min(passed, path.length - 1)];
  const along = from === to ? 0 : (nowS - timesS[from]) / (timesS[to] - timesS[from]);
  const between = (a, b) => a + (b - a) * along;
  const at = [0, 1].map((axis) => between(path[from][axis], path[to][axis]));
  const behind = path.slice(Math.min(countUpTo(timesS, nowS - TRAIL_S), from), passed);
  return { at, heightM: between(heightsM[from], heightsM[to]), trail: [...behind, at] };
}
