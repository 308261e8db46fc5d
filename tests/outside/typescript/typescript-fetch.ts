import * as estep from "./generated";

export async function run(basePath: string, data: number[][]) {
  const configuration = new estep.Configuration({ basePath });
  const predict = (id: string) =>
    new estep.ScoringApi(configuration).predict({ id, predictRequest: { data: [{ x: 99 }] } });
  const model = await new estep.FittingApi(configuration).fit({
    fitRequest: { model: { type: "gaussian_mixture", components: 2 }, columns: ["x"], data },
  });
  const scores = await predict(model.id);
  const problem = await predict("nothing").then(
    () => undefined,
    async (error: estep.ResponseError) => estep.ProblemFromJSON(await error.response.json()),
  );
  return { labels: scores.labels, code: problem?.code };
}

/** This client converts each value to a type of its own and back, and may lose fields on the way. */
export function convert(requests: unknown[], documents: unknown[]) {
  return [
    requests.map((request) => estep.FitRequestToJSON(estep.FitRequestFromJSON(request))),
    documents.map((document) => estep.ModelToJSON(estep.ModelFromJSON(document))),
  ];
}
