import createClient from "openapi-fetch";
import type { paths } from "./generated/schema";

export async function run(baseUrl: string, data: number[][]) {
  const client = createClient<paths>({ baseUrl });
  const predict = (id: string) =>
    client.POST("/models/{id}/predict", { params: { path: { id } }, body: { data: [{ x: 99 }] } });
  const fitted = await client.POST("/fit", {
    body: { model: { type: "gaussian_mixture", components: 2 }, columns: ["x"], data },
  });
  if (fitted.error) throw new Error(fitted.error.detail);
  const scores = await predict(fitted.data.id);
  // The type also has the answers in CSV, Parquet and Arrow.
  if (typeof scores.data === "string") throw new Error("the answer is not JSON");
  const refusal = await predict("nothing");
  return { labels: scores.data?.labels, code: refusal.error?.code };
}
