import { fit, predict } from "./generated";

export async function run(baseUrl: string, data: number[][]) {
  const fitted = await fit({
    baseUrl,
    body: { model: { type: "gaussian_mixture", components: 2 }, columns: ["x"], data },
    throwOnError: true,
  });
  const body = { data: [{ x: 99 }] };
  const scores = await predict({ baseUrl, path: { id: fitted.data.id }, body });
  const refusal = await predict({ baseUrl, path: { id: "nothing" }, body });
  return { labels: scores.data?.labels, code: refusal.error?.code };
}
