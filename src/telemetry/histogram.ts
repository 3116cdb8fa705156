import type { Metric, Registry } from "prom-client";

/** A histogram with no labels. prom-client's own hashes and validates labels on each observation. */
export class PlainHistogram {
  readonly #bounds: readonly number[];
  readonly #counts: Float64Array;
  #sum = 0;

  constructor(registry: Registry, name: string, help: string, bounds: readonly number[]) {
    this.#bounds = bounds;
    this.#counts = new Float64Array(bounds.length + 1);
    const family = { name, help, type: "histogram", aggregator: "sum" };
    const get = async (): Promise<object> => ({ ...family, values: this.#samples(name) });
    registry.registerMetric({ ...family, get } as unknown as Metric);
  }

  observe(value: number): void {
    let bucket = 0;
    while (value > (this.#bounds[bucket] ?? Number.POSITIVE_INFINITY)) bucket++;
    (this.#counts[bucket] as number)++;
    this.#sum += value;
  }

  #samples(name: string): object[] {
    let total = 0;
    const buckets = Array.from(this.#counts, (count, index) => {
      total += count;
      return { metricName: `${name}_bucket`, labels: { le: this.#bounds[index] ?? "+Inf" }, value: total };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels: {}, value: this.#sum },
      { metricName: `${name}_count`, labels: {}, value: total },
    ];
  }
}
